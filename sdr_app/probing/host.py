"""Whether this computer is ready for a USRP. It only reads files: looking for radios would broadcast."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

_TOOLS = ("uhd_find_devices", "uhd_images_downloader")
_B200_IMAGES = ("usrp_b200_fw.hex", "usrp_b200_fpga.bin", "usrp_b210_fpga.bin", "usrp_b205mini_fpga.bin")
_ETTUS = "2500"  # its USB vendor number


class Readiness(NamedTuple):
    name: str
    is_ready: bool
    text: str  #: what was found, or else the cure


def usrp_readiness(root: Path = Path("/")) -> list[Readiness]:
    return [_tools(), _images(root), _permissions(root)]


def _tools() -> Readiness:
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        return Readiness("uhd-host", False, f"{missing[0]} is missing. Run `sudo apt-get install uhd-host`.")
    return Readiness("uhd-host", True, str(shutil.which(_TOOLS[0])))


def _images(root: Path) -> Readiness:
    folders = [Path(folder) for folder in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if folder]
    for prefix in root / "usr", root / "usr/local", root / sys.base_prefix.lstrip("/"):
        folders += [prefix / "share/uhd/images", *prefix.glob("share/uhd/*/images")]
    for folder in folders:
        if (folder / _B200_IMAGES[0]).is_file() and any((folder / name).is_file() for name in _B200_IMAGES[1:]):
            return Readiness("USRP images", True, str(folder))
    return Readiness(
        "USRP images", False, "a B2xx is not even found without them. Run `sudo uhd_images_downloader -t b2xx`."
    )


def _permissions(root: Path) -> Readiness:
    name, cure = "USB permissions", "uhd-host brings the udev rules: install it, then plug the radio in again."
    plugged = [vendor.parent for vendor in root.glob("sys/bus/usb/devices/*/idVendor") if _text(vendor) == _ETTUS]
    for device in plugged:
        node = root / "dev/bus/usb" / _text(device / "busnum").zfill(3) / _text(device / "devnum").zfill(3)
        if not os.access(node, os.R_OK | os.W_OK):
            return Readiness(name, False, f"you may not open {node}, which is a USRP. {cure}")
    if plugged:
        return Readiness(name, True, "every USRP that is plugged in can be opened")
    for folder in "etc", "usr/lib", "lib":
        for rules in sorted((root / folder / "udev/rules.d").glob("*.rules")):
            if f'"{_ETTUS}"' in _text(rules):
                return Readiness(name, True, str(rules))
    return Readiness(name, False, f"no udev rule lets users open a USRP. {cure}")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
