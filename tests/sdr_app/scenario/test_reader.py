import unicodedata
from pathlib import Path

import pytest

from hcs_link.errors import HcsError
from sdr_app.scenario.network import Network
from sdr_app.scenario.reader import bundled_names, changed, load_scenario, parse_settings
from sdr_app.scenario.schedules import network_key

TEXT = '[schedule]\nkind = "keyed"\nslots = 4\n\n[[node]]\nname = "bouée"\nlevel = 2\n'


def load(text=TEXT, *options, encoding="utf-8"):
    Path("s.toml").write_bytes(text.encode(encoding))
    return load_scenario("s.toml", parse_settings(options))


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_scenarios_build(name):
    network = Network(load_scenario(name))
    assert len(network.paths) == len(network.scenario.node)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(encoding):
    untidy = unicodedata.normalize("NFD", TEXT).replace("\n", "\r\n").replace("keyed", " Keyed")
    assert load(untidy, encoding=encoding) == load()


def test_a_legacy_code_page_is_refused_by_line():
    with pytest.raises(HcsError, match=r"line 6.*save it as UTF-8"):
        load(encoding="cp1252")


def test_set_reaches_any_key():
    scenario = load(
        TEXT, "channel.snr_db=5", "node.bouée.level=3", "node.0.fixed_slots=[0,1,2]", "network.key=1234e567"
    )
    assert (scenario.channel.snr_db, scenario.node[0].level, scenario.node[0].fixed_slots) == (5, 3, [0, 1, 2])
    assert network_key(changed(scenario, {"seed": 3})) == bytes.fromhex("1234e567")


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("channel.snr=5", r"unknown key channel.snr; did you mean snr_db\?"),
        ("chanel.snr_db=5", r"did you mean channel\?"),
        ("phy.snr_db=5", r"did you mean channel.snr_db\?"),
        ("channel.seed=5", "top of the file"),
        ("channel.snr_db=nan", "finite"),
        ("channel.snr_db=true", "should be a number"),
        ("phy.fec=turbo", "conv-1/2"),
        ("frames=0", "frames: should be greater"),
        ("frames.x=1", "frames"),
        ("schedule=1", "section"),
        ("node.nobody.level=1", "no node is named"),
        ("node.0.to=nobody", "no node is named"),
        ("node.0.taps=[0]", "not zero"),
        ("network.key=xyz", "hex digits"),
        ("network.key_file=absent", "cannot read"),
        ("format_version=2", "upgrade"),
        ("snr", "key=value"),
    ],
)
def test_mistakes_name_their_cause(option, cause):
    with pytest.raises(HcsError, match=cause):
        _ = Network(load(TEXT, option)).paths


def test_nodes_too_far_apart_for_the_guard():
    with pytest.raises(HcsError, match=r"phy\.guard_samples to 401"):
        _ = Network(load(TEXT + '[[node]]\nname = "far"\nlevel = 1\ndelay_samples = 300')).paths


def test_twin_names_are_refused():
    with pytest.raises(HcsError, match="two nodes"):
        Network(load(TEXT + '[[node]]\nname = "BOUÉE"\nlevel = 1'))
