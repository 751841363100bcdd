"""Stamp each wheel and sdist with the commit that it is built from. All other build settings are in pyproject.toml."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

ROOT = Path(__file__).resolve().parent
write_stamp = runpy.run_path(str(ROOT / "common" / "version.py"))["write_stamp"]


class StampedBuild(build_py):
    def run(self) -> None:
        if self.editable_mode:  # An editable install asks git when it runs.
            super().run()
            return
        package = Path(self.build_lib, "cloakride")
        if package.exists():  # Setuptools would ship what a build of another commit left here.
            shutil.rmtree(package)
        super().run()
        write_stamp(ROOT, package)


class StampedSdist(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        write_stamp(ROOT, Path(base_dir))


setup(cmdclass={"build_py": StampedBuild, "sdist": StampedSdist})
