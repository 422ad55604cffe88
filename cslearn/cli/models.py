"""List every method and shipped model, with its measured figures."""

import argparse
import json

from cslearn.codecs.registry import method_config, methods, model_card, shipped_models


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> None:
    configs = {name: method_config(name) for name in methods()}
    listed = {
        name: {"summary": config.get("summary", ""), "trainable": "module" in config}
        for name, config in configs.items()
    }
    cards = {name: model_card(name) for name in shipped_models()}
    if args.json:
        print(json.dumps({"methods": listed, "models": cards}, indent=2))
        return
    width = max(map(len, [*listed, *cards])) + 3
    print("Methods (* trains with `cslearn train model=NAME`)")
    for name, method in listed.items():
        print(f"  {name + '*' * method['trainable']:<{width}}{method['summary']}")
    print("\nShipped models")
    for name, card in cards.items():
        print(f"  {name:<{width}}{card.get('summary', '')}")
        for label, value in card.get("figures", {}).items():
            print(f"  {'':<{width}}  {label}: {value:g}")
