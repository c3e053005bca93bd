import os
import shutil
import subprocess
from contextlib import suppress

import numpy as np
import psutil
import pytest
from helpers import AWKWARD, analyse, awkward_study, crossed, planted
from pages import Page, once_written

import tcgsaseq as tg


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    return lambda adata, **options: Page(
        tg.report.write_html(adata, tmp_path_factory.mktemp("report") / "report.html", **options)
    )


@pytest.fixture(scope="session")
def ordinary(write):
    """An analysis of 40 sets and an empty one, of which a few stand out, and its page. Tests must not change it."""
    adata = tg.datasets.simulate(8, (0, 7, 14), n_genes=2400, n_sets=40, n_changing=2, effect=1)
    adata = adata[adata.obs_names != "S02_d7"].copy()
    sets = adata.uns["gene_sets"].groupby("source", sort=False, observed=True)["target"].agg(list).to_dict()
    analyse(adata, gene_sets=sets | {"echo": sets["changing_1"][:-2], "empty": []})
    tg.tl.calibrate(adata, n_runs=2, progress=False)
    return adata, write(adata)


@pytest.fixture(scope="session")
def searchable(write):
    """Two cell types, and a gene, CAT, whose name is also within other sets' names. It doubles on day 7 in B cells."""
    obs = crossed(subject=range(6), day=(0, 7), type=("B cells", "NK cells"))
    adata = planted(obs, (obs["day"] == 7) & (obs["type"] == "B cells"), "subject", noise=0.02, level=9)
    adata.var_names = ["CAT", *adata.var_names[1:]]
    sets = {"peroxisome": ["CAT", *adata.var_names[1:20]], "cation binding": adata.var_names[20:40]}
    analyse(adata, gene_sets=sets | dict(list(adata.uns["gene_sets"].items())[2:]), groupby="type")
    return adata, write(adata)


@pytest.fixture(scope="session")
def contrasted(write):
    """Two contrasts. The first set doubles on day 1, and is back on day 7."""
    obs = crossed(subject=range(6), day=(0, 1, 7))
    adata = planted(obs, obs["day"] == 1, "subject", noise=0.02, level=9)
    analyse(adata, contrasts="times")
    return adata, write(adata)


@pytest.fixture(scope="session")
def awkward(write):
    adata, sets = awkward_study()
    with pytest.warns(UserWarning, match="'#N/A', which is used as a level"):
        analyse(adata, AWKWARD[0], AWKWARD[1], [AWKWARD[4]], sets)
    return adata, write(adata, title=" ".join(AWKWARD))


@pytest.fixture(scope="session")
def with_arms(write):
    """Two arms in two cell types. In T cells the first set doubles under the drug on day 1."""
    obs = crossed(subject=range(10), day=(0, 1, 7), type=("B cells", "CD4+ T & co"))
    obs["arm"] = np.where(obs["subject"] % 2, "drug", "placebo")
    adata = planted(obs, (obs["day"] == 1) & (obs["arm"] == "drug") & (obs["type"] != "B cells"), "subject")
    analyse(adata, condition_key="arm", groupby="type")
    return adata, write(adata)


@pytest.fixture(scope="session")
def rhythmic(write):
    """The genes of the first set peak at hour 10. `G799` is in no set, and `G798` is not expressed."""
    obs = crossed(mouse=range(3), hour=range(0, 24, 4))
    adata = planted(obs, np.cos(2 * np.pi * (obs["hour"] - 10) / 24), noise=0.05, level=9)
    adata.X[:, 798] = 0
    names = ["T cell activation", "activation of T-cell growth", "mast cell activation", "stress, osmotic"]
    analyse(
        adata, "hour", None, None, dict(zip(names, adata.uns["gene_sets"].values(), strict=False)), time_basis="rhythm"
    )
    return adata, write(adata)


def find_browser(*names):
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        assert not os.environ.get("TCGSASEQ_NEEDS_BROWSER"), f"There is no {names[0]}."
        pytest.skip(f"there is no browser; install {names[0]}")
    return program


@pytest.fixture(scope="module")
def chromium():
    program = find_browser("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    """Mozilla's Marionette, whose `downloads` is the folder in which files are saved."""
    program, downloads = find_browser("firefox-esr", "firefox"), tmp_path_factory.mktemp("downloads")
    from marionette_driver.marionette import Marionette

    profile = tmp_path_factory.mktemp("profile")
    preferences = {"marionette.port": 0, "browser.download.folderList": 2, "browser.download.dir": f'"{downloads}"'}
    preferences["browser.download.viewableInternally.enabledTypes"] = '""'
    (profile / "user.js").write_text("".join(f'user_pref("{name}", {value});\n' for name, value in preferences.items()))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            driver = Marionette(port=int(once_written(profile, "MarionetteActivePort").read_text()))
            driver.start_session()
            driver.downloads = downloads
            yield driver
            driver.delete_session()
        finally:
            for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
