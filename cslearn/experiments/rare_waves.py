"""`experiment=rare_waves`: events planted in real records, and the share that each codec loses."""

from pathlib import Path

from tqdm import tqdm

from cslearn.evaluation import choices
from cslearn.evaluation.choices import Config
from cslearn.evaluation.results import publish
from cslearn.evaluation.waves import rare
from cslearn.experiments.contenders import Setup, chosen_setups
from cslearn.runtime.errors import CslearnError


def run(config: Config, run_dir: Path) -> None:
    setups, (scope, records) = chosen_setups(config), choices.chosen_records(config)
    recordings = (choices.read_excerpt(record, config["seconds"]) for record in records)
    leads = [lead for one in recordings if (lead := rare.Planted.of(one, config["data"]["signal"], None))]
    if not leads:
        raise CslearnError(
            f"No events can be planted: that needs {rare.SHORTEST_SECONDS} s or more of an ECG in volts, "
            "with regular beats. Check data.channels, data.signal and seconds."
        )

    def kept(setup: Setup) -> rare.Kept:
        progress = tqdm(leads, desc=setup.label, unit="record", leave=False, disable=None)
        return rare.pooled([lead.kept(lambda channel: setup.through(channel)[0]) for lead in progress])

    found = {setup.label: kept(setup) for setup in setups}
    unplanted = f", less {len(records) - len(leads)} with no ordinary beats" * (len(leads) < len(records))
    tables = [rare.lost_table(found, f"On {scope}{unplanted}."), rare.kept_table(found)]
    publish("Rare waves", tables, config, run_dir)
