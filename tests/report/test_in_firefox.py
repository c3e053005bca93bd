"""The search, the filter and the saved files in Firefox, which is driven through Mozilla's Marionette."""

import os
import shutil
import subprocess
import time
import xml.etree.ElementTree as ET
from contextlib import suppress

import pandas as pd
import psutil
import pytest
from PIL import Image

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]


def once_written(folder, pattern):
    """Wait for a file that has something in it, and for which no download is under way."""
    for _ in range(1200):
        if (found := [path for path in folder.glob(pattern) if path.stat().st_size]) and not any(folder.glob("*.part")):
            return found[0]
        time.sleep(0.05)
    raise TimeoutError(f"Firefox wrote no {pattern}.")


@pytest.fixture
def firefox(tmp_path):
    if (program := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        assert not os.environ.get("TCGSASEQ_NEEDS_BROWSER"), "There is no Firefox."
        pytest.skip("there is no Firefox; install firefox-esr")
    from marionette_driver.marionette import Marionette

    (profile := tmp_path / "profile").mkdir()
    preferences = {"marionette.port": 0, "browser.download.folderList": 2, "browser.download.dir": f'"{tmp_path}"'}
    preferences["browser.download.viewableInternally.enabledTypes"] = '""'
    (profile / "user.js").write_text("".join(f'user_pref("{name}", {value});\n' for name, value in preferences.items()))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            driver = Marionette(port=int(once_written(profile, "MarionetteActivePort").read_text()))
            driver.start_session()
            yield driver
            driver.delete_session()
        finally:
            for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def test_searching_filtering_and_saving(firefox, searchable, tmp_path):
    def find(selector):
        return firefox.find_element("css selector", selector)

    firefox.navigate(searchable[1].path.as_uri())
    find("#search").send_keys("cat")
    assert find("#count").text == "Showing 2 of the 2 that hold the gene, out of 80."
    find("#group option:last-child").click()
    assert find("#gene-facts").text.startswith("CAT in NK cells")
    find("#save-csv").click()
    saved = pd.read_csv(once_written(tmp_path, "*.csv"))
    assert saved[["gene_set", "group", "matched_by"]].to_numpy().tolist() == [["peroxisome", "NK cells", "gene"]]
    find("#highlights [data-save=png]").click()
    with Image.open(once_written(tmp_path, "*.png")) as picture:
        assert picture.convert("L").getextrema() == (0, 255)
    find("#highlights [data-save=svg]").click()
    assert ET.parse(once_written(tmp_path, "*.svg")).findall(".//{*}text")
