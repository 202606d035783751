"""What MkDocs does to the Markdown pages beyond its own work. The site fetches nothing."""

import re
from html import unescape
from pathlib import Path

import typer
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from pymdownx.slugs import slugify

from odts.cli import app

ROOT = Path(__file__).parents[2]
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config):
    """The navigation is the README's table of pages. A row named `A: b` is a section of part A."""
    parts = {}
    table = _read("README.md").partition("\n## Manual\n")[2]
    for name, links in re.findall(r"^\| (.+?) \| (\[.+) \|$", table, re.MULTILINE):
        part, _, section = name.partition(": ")
        found = re.findall(r"\[(.+?)\]\(docs/([\w-]+\.md)\)", links)
        pages = [{_titled(text): file} for text, file in found]
        parts.setdefault(part, []).extend([{_titled(section): pages}] if section else pages)
    config.nav = [{"Home": "index.md"}, *({part: pages} for part, pages in parts.items())]
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")  # the same anchors as GitHub's


def on_files(files, config):
    """The README is the front page."""
    front = _read("README.md").replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)")
    files.append(File.generated(config, "index.md", content=front))
    files.append(File.generated(config, "LICENSE.txt", content=_read("LICENSE")))


def on_page_markdown(markdown, **_):
    markdown = markdown.replace("](../README.md", "](index.md")
    return markdown.replace("<!-- commands -->", _command_help()) + _abbreviations()


def on_page_content(html, page, **_):
    """Turn LaTeX into MathML, which browsers draw with no script."""

    def mathml(formula):
        made = convert(unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", made):
            raise PluginError(f"{page.file.src_uri}: {unknown[0]} is not a known LaTeX command")
        return f'<{formula[1]} class="arithmatex">{made}</{formula[1]}>'

    return _FORMULA.sub(mathml, html)


def _command_help():
    group = typer.main.get_command(app)
    parent, sections = group.context_class(group, info_name="odts"), []
    for name, command in group.commands.items():
        context = command.context_class(command, parent, name, terminal_width=90)
        sections.append(f"## odts {name}\n\n```text\n{command.get_help(context)}\n```")
    return "\n\n".join(sections)


def _abbreviations():
    """Wherever one of the glossary's abbreviations stands, the pointer shows it spelt out."""
    found = re.findall(r"^\| ([A-Z][A-Z/0]+) \| ([^.:|]+)", _read("docs/glossary.md"), re.MULTILINE)
    return "\n\n" + "\n".join(f"*[{short}]: {long}" for short, long in found)


def _titled(text):
    return text[0].upper() + text[1:]


def _read(name):
    return (ROOT / name).read_text("utf-8")
