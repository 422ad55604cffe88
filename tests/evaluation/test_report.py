"""report.html in a real browser."""

import csv
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import cslearn
from cslearn.cli.main import main

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,2600"
)


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    # Given the driver's path, selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Open a run's page. It must log no error, whatever the test then does to it."""

    def visit(folder):
        browser.get((folder / "report.html").as_uri())
        return browser

    yield visit
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def curve(annotated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("curve")
    arguments = ["model=lpc", "prdn=[3,9]", "data=files", f"data.path={annotated}", f"run_dir={folder}"]
    assert main(["evaluate", *arguments]) == 0
    alone = tmp_path_factory.mktemp("alone")  # the page must need no other file
    shutil.copy(folder / "report.html", alone)
    return alone


def shown(page, selector):
    return [element for element in page.find_elements(By.CSS_SELECTOR, selector) if element.is_displayed()]


def texts(page, selector):
    return [element.text for element in shown(page, selector)]


def test_the_page_has_every_part_and_loads_nothing(visit, curve):
    page = visit(curve)
    parts = {
        "Original against decoded",
        "Rare waves lost, %",
        "Rate and distortion",
        "Clinical fidelity",
        "Records",
    }
    assert parts <= set(texts(page, "h2"))
    assert texts(page, "figcaption b") == ["Typical", "Worst"]
    lines = page.find_elements(By.CSS_SELECTOR, "[data-run='0'] .traces path")
    assert [line.get_attribute("d").count("L") for line in lines] == [3599] * 6
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert f"cslearn {cslearn.__version__}" in page.find_element(By.TAG_NAME, "main").text
    page.find_element(By.TAG_NAME, "summary").click()
    assert "prdn: [3, 9]" in page.find_element(By.TAG_NAME, "pre").text


def test_choosing_a_run_shows_its_figures_and_stretches(visit, curve):
    page = visit(curve)
    before = float(texts(page, ".cards b")[2])
    next(button for button in shown(page, "nav button") if button.text == "lpc, PRDN 9").click()
    assert before <= 3 < float(texts(page, ".cards b")[2]) <= 9
    assert len(shown(page, ".traces path")) == 6


def test_the_curves_answer_the_pointer_the_legend_and_the_axis_menus(visit, curve):
    page = visit(curve)
    point = page.find_element(By.CSS_SELECTOR, ".series circle")
    ActionChains(page, duration=0).move_to_element(point).perform()
    assert texts(page, ".tip")[0].startswith("lpc, PRDN 3")
    Select(page.find_element(By.CSS_SELECTOR, "[aria-label='Vertical axis']")).select_by_value("snr")
    assert "SNR, dB" in texts(page, ".chart svg text")
    count = len(page.find_elements(By.CSS_SELECTOR, ".series circle"))
    assert count == 2 * 2 * 3  # codecs, targets, and two records with their mean
    for left, button in zip((6, 0), shown(page, ".legend button"), strict=True):
        button.click()
        assert len(page.find_elements(By.CSS_SELECTOR, ".series circle")) == left


def test_dragging_zooms_a_stretch_and_a_double_click_undoes_it(visit, curve):
    page = visit(curve)
    plot = shown(page, ".traces svg")[0]

    def samples():
        return plot.find_element(By.TAG_NAME, "path").get_attribute("d").count("L") + 1

    ActionChains(page, duration=0).click_and_hold(plot).move_by_offset(100, 0).release().perform()
    assert 300 < samples() < 450
    ActionChains(page, duration=0).double_click(plot).perform()
    assert samples() == 3600


def test_a_heading_sorts_its_table_by_value(visit, curve):
    table = visit(curve).find_element(By.XPATH, "//section[h2='Every run']")
    for descending in (False, True):
        table.find_element(By.XPATH, ".//th[.='Bytes']").click()
        sizes = [int(text.replace(",", "")) for text in texts(table, "td:nth-child(3)")]
        assert sizes == sorted(sizes, reverse=descending)
        assert len(set(sizes)) > 1


def test_a_single_target_is_drawn_beside_the_baselines_curve(visit, succeeds):
    page = visit(succeeds("evaluate", "model=lpc", "prdn=5").folder)
    series = page.find_elements(By.CSS_SELECTOR, ".series")
    assert [len(one.find_elements(By.TAG_NAME, "circle")) for one in series] == [1, 3]


def test_the_picture_shows_the_real_samples_of_any_channel(visit, succeeds, tmp_path):
    steps = replace(synthetic.ppg(), samples=np.repeat([100, 300], 625), missing=np.arange(1250) < 100)
    recording = synthetic.recording(synthetic.ecg(rate=125), steps)
    cslearn.write(recording, "two.hea")
    decoded = synthetic.recording(recording.channels[0], replace(steps, samples=steps.samples + 5))
    (tmp_path / "two.csl").write_bytes(cslearn.compress(decoded, "lpc"))
    page = visit(succeeds("compare", "two.hea", "two.csl").folder)
    Select(page.find_element(By.CSS_SELECTOR, "[aria-label=Channel]")).select_by_visible_text("two.hea PLETH")
    plot = shown(page, ".traces svg")[0]
    ActionChains(page, duration=0).move_to_element_with_offset(plot, 300, 0).perform()
    assert texts(page, ".tip")[0].splitlines()[1:] == ["original 0.6 NU", "decoded 0.61 NU", "error 0.01 NU"]
    assert plot.find_element(By.TAG_NAME, "path").get_attribute("d").count("L") == 1149


def test_compare_opens_on_the_worst_moments_at_25_mm_a_second_and_10_a_millivolt(visit, succeeds, tmp_path):
    square = replace(synthetic.ecg(20), samples=1024 + 200 * (np.arange(7200) % 720 < 360))
    cslearn.write(synthetic.recording(square), "square.hea")
    wrong = square.samples + 20 * (np.arange(7200) == 900) + 30 * (np.arange(7200) == 5500)
    (tmp_path / "square.csl").write_bytes(
        cslearn.compress(synthetic.recording(replace(square, samples=wrong)))
    )
    page = visit(succeeds("compare", "square.hea", "square.csl").folder)
    assert texts(page, "h2")[0] == "Worst moments"
    assert texts(page, ".paper figcaption b") == ["150 µV off at 0:15.28", "100 µV off at 0:02.50"]
    trace = page.find_element(By.CSS_SELECTOR, ".paper .behind")
    width, height = page.execute_script(
        "const [box, scale] = [arguments[0].getBBox(), arguments[0].getScreenCTM().a * 25.4 / 96];"
        "return [box.width * scale, box.height * scale]",
        trace,
    )
    assert (width, height) == pytest.approx((250, 10), abs=0.15)


def test_flat_and_wholly_missing_channels_draw_no_nonsense(visit, succeeds, tmp_path):
    flat = replace(synthetic.ecg(), samples=np.full(3600, 1024))
    (tmp_path / "odd").mkdir()
    cslearn.write(synthetic.recording(flat), "odd/flat.hea")
    cslearn.write(synthetic.recording(replace(flat, missing=np.ones(3600, bool))), "odd/gap.hea")
    page = visit(succeeds("evaluate", "model=wavelet", "prdn=5", "data=files", "data.path=odd").folder)
    assert len(page.find_elements(By.CSS_SELECTOR, ".traces path")) == 6
    assert "NaN" not in page.find_element(By.TAG_NAME, "main").get_attribute("innerHTML")
    assert "not measured, since no heartbeats" in page.find_element(By.TAG_NAME, "main").text


def test_file_and_channel_names_stay_text(visit, succeeds, tmp_path):
    file = "=1+1 <img src=x onerror=document.title=1> {{7*7}}"
    names = ["@SUM(A1) </script><u>ECG</u>", "<!-- '&amp; <script>"]
    folder = tmp_path / "<u>folder"
    folder.mkdir()
    recording = synthetic.recording(*(synthetic.ecg(name=name) for name in names))
    cslearn.write(recording, folder / f"{file}.csv")
    (tmp_path / f"{file}.csl").write_bytes(cslearn.compress(cslearn.read(folder / f"{file}.csv"), "lpc"))
    for arguments in (
        ("evaluate", "model=wavelet", "prdn=5", "data=files", f"data.path={folder}"),
        ("compare", folder / f"{file}.csv", tmp_path / f"{file}.csl"),
    ):
        done = succeeds(*arguments)
        page = visit(done.folder)
        assert not page.find_elements(By.CSS_SELECTOR, "img, u")
        assert len(page.find_elements(By.TAG_NAME, "script")) == 2
        assert {f"{file}.csv", *names} <= set(texts(page, "td:nth-child(-n + 2)"))
        assert all(caption.startswith(file) for caption in texts(page, "figcaption .name"))
        assert len(page.find_elements(By.CSS_SELECTOR, ".traces path")) == 6
        with (done.folder / "results.csv").open(encoding="utf-8", newline="") as text:
            rows = [(row["record"], row["channel"]) for row in csv.DictReader(text)]
        assert rows == [(f"'{file}.csv", f"'{names[0]}"), (f"'{file}.csv", names[1])]
