"""Install what setup.cfg asks for, extras included, where the running Python lacks it."""

import configparser
import re
import subprocess
import sys
from importlib import metadata


def is_installed(requirement: str) -> bool:
    try:
        metadata.distribution(re.split(r"[^\w.-]", requirement)[0])
    except metadata.PackageNotFoundError:
        return False
    return True


def main(setup_cfg: str) -> int:
    config = configparser.ConfigParser()
    config.read(setup_cfg)
    lists = [config["options"]["install_requires"], *config["options.extras_require"].values()]
    missing = [requirement for text in lists for requirement in text.split() if not is_installed(requirement)]
    if not missing:
        return 0
    print(f"Installing into {sys.prefix} (a few minutes at most): {' '.join(missing)}", file=sys.stderr)
    return subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", *missing], stdout=sys.stderr)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
