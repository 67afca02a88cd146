"""Hand the metadata in settings.ini to setuptools, and put the course into the wheel."""

import shutil
import sys
from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py


class BuildWithCourse(build_py):
    """Copy the notebooks and pages to lpca_nb/_course. An editable install reads them in place."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        package = Path(self.build_lib, "lpca_nb")
        shutil.rmtree(package / "_course", ignore_errors=True)
        for folder in ("nbs", "docs", "handout"):
            ignore = shutil.ignore_patterns("_*", ".*", "*.py")
            shutil.copytree(folder, package / "_course" / folder, ignore=ignore)
        for name in ("LICENSE", "CHANGELOG.md"):
            shutil.copy(name, package / "_course")

        # Students get the wheel, so it must not give away the graded work.
        sys.path.insert(0, str(Path(__file__).parent))
        from lpca_nb.teaching.course import without_solutions

        for notebook in (package / "_course" / "handout").rglob("*.ipynb"):
            notebook.write_bytes(without_solutions(notebook.read_bytes()))

        # nbdev-export writes this index of links to a hosted site, and there is no such site.
        (package / "_modidx.py").unlink(missing_ok=True)


parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]

setup(
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require={
        key.removesuffix("_requirements"): value.split()
        for key, value in settings.items()
        if key.endswith("_requirements")
    },
    entry_points={"console_scripts": settings["console_scripts"].split()},
    packages=[*find_packages(include=["lpca_nb*"]), "lpca_nb.data"],
    package_data={"lpca_nb": ["py.typed"], "lpca_nb.data": ["*"]},
    include_package_data=False,
    cmdclass={"build_py": BuildWithCourse},
)
