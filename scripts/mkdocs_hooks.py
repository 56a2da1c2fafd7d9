"""Add README.md and the examples to the site, so that the links that work in a clone work there too."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
EXAMPLE_LINK = re.compile(r"\]\((?:\.\./)?(examples/[^)#]+)\)")
LANGUAGES = {".py": "python", ".yaml": "yaml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """README.md becomes the home page, and each example that a page links to becomes a page."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    pages = "".join(page.content_string for page in files.documentation_pages())
    for name in sorted(set(EXAMPLE_LINK.findall(pages))):
        path = ROOT / name
        source = path.read_text(encoding="utf-8") if path.suffix in LANGUAGES else None
        if source is None:
            files.append(File.generated(config, name, abs_src_path=str(path)))
        else:
            page = f"# {name}\n\n````{LANGUAGES[path.suffix]}\n{source}````\n"
            hidden = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, f"{name}.md", content=page, inclusion=hidden))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point each link to an example at its page."""
    return EXAMPLE_LINK.sub(
        lambda link: f"]({link[1]}{'.md' if Path(link[1]).suffix in LANGUAGES else ''})", markdown
    )
