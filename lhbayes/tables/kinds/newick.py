"""A phylogeny from a Newick or NEXUS file, compressed or not."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from lhbayes.notes import InputError, Note
from lhbayes.phrases import listing, quote
from lhbayes.tables.findings import Findings
from lhbayes.tables.formats import MAX_BYTES, decode, load
from lhbayes.taxa.checklist import fold_all
from lhbayes.tree.phylogeny import Phylogeny

MAX_TIPS = 100_000
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# A quotation mark opens a label only where a label can begin, and not within "O'Brien".
_LABELS_AND_COMMENTS = re.compile(r"(?<![^\s(),=])'(?:[^']|'')*'|\[[^\[\]]*\]")


def read_phylogeny(path: Path) -> tuple[Phylogeny, list[Note]]:
    """The file's first tree, with spaces for underscores, and notes on it. The root has no branch."""
    findings = Findings(path.name)
    text = decode(_unpack(load(path), path.name), findings).strip()
    is_nexus = text[:6].upper() == "#NEXUS"
    depth = _survey(text, findings, is_nexus=is_nexus)
    nodes = _parse(text, "nexus" if is_nexus else "newick", depth, path.name)
    place = {id(node): i for i, node in enumerate(nodes)}
    labels = [(node.taxon.label if node.taxon else node.label) or "" for node in nodes]
    tree = Phylogeny(
        np.array([place.get(id(node.parent_node), -1) for node in nodes]),
        np.array([0.0, *(node.edge_length for node in nodes[1:])], dtype=float),
        np.array([" ".join(label.replace("_", " ").split()) for label in labels], dtype=object),
        np.full(len(nodes), "tip", dtype=object),
        path.name,
    )
    _check(tree, findings)
    return tree, findings.notes


def _unpack(content: bytes, origin: str) -> bytes:
    opener = next((each for mark, each in _UNPACKERS.items() if content.startswith(mark)), None)
    try:
        content = opener(io.BytesIO(content)).read(MAX_BYTES + 1) if opener else content
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        raise InputError(f"{origin}: the compressed file is cut off or damaged. Fetch it again.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{origin}: larger than {MAX_BYTES // 10**6} MB unpacked, which is the limit.")
    if content.startswith(b"PK\x03\x04") or (b"\0" in content and not content.startswith((b"\xff", b"\xfe"))):
        raise InputError(f"{origin}: not a tree. Give Newick or NEXUS text, plain or as .gz, .bz2 or .xz.")
    return content


def _survey(text: str, findings: Findings, *, is_nexus: bool) -> int:
    """What can be told before parsing. Returns a bound on the first tree's depth."""
    statements = _LABELS_AND_COMMENTS.sub("", text).split(";")
    opening = re.compile(r"\s*u?tree\s[^=]*=\s*\(" if is_nexus else r"\s*\(", re.IGNORECASE)
    trees = [each for each in statements if opening.match(each)]
    if not trees:
        raise InputError(
            f"{findings.origin}: holds no tree in Newick or NEXUS form, or is cut off before it."
        )
    if trees[0].count(",") >= MAX_TIPS:
        raise InputError(
            f"{findings.origin}: more than {MAX_TIPS:,} tips, which is the limit. Prune the tree."
        )
    if unclosed := trees[0].count("(") - trees[0].count(")"):
        cause = "are never closed, so the file may be cut off" if unclosed > 0 else "close without opening"
        raise InputError(f"{findings.origin}: {abs(unclosed):,} of the tree's brackets {cause}.")
    if len(trees) > 1:
        findings.note(
            "tree-doubt",
            f"holds {len(trees):,} trees. Only the first is used, so phylogenetic uncertainty is left out.",
            "Fit several of them to see its effect.",
        )
    if re.search(r"\[&U\]", text, re.IGNORECASE):
        findings.note(
            "tree-doubt",
            "is marked as unrooted, and is rooted where it is written.",
            "Root it, if that is wrong.",
        )
    return trees[0].count("(")


def _parse(text: str, schema: str, depth: int, origin: str) -> list[Any]:
    """The nodes, each before its children."""
    from dendropy import Tree
    from dendropy.dataio.newickreader import NewickReader
    from dendropy.utility.error import DataParseError

    # The parser calls itself for each bracket. Python keeps such calls off the machine's stack.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + depth)
    try:
        trees = Tree.yield_from_files(
            [io.StringIO(text if text.endswith(";") else f"{text};")],
            schema,
            preserve_underscores=True,
            extract_comment_metadata=False,
            suppress_leaf_node_taxa=schema == "newick",
        )
        return list(next(iter(trees)).preorder_node_iter())
    except (DataParseError, ValueError, StopIteration) as error:
        words = " ".join(str(getattr(error, "message", error)).split())
        if isinstance(error, NewickReader.NewickReaderDuplicateTaxonError):
            words = f"the tip {quote(words.rpartition(': ')[2])} is repeated"
        line = f", line {error.line_num}" if getattr(error, "line_num", None) else ""  # type: ignore[union-attr]
        raise InputError(f"{origin}{line}: the tree cannot be read: {words[:200]}") from None
    finally:
        sys.setrecursionlimit(limit)


def _check(tree: Phylogeny, findings: Findings) -> None:
    def branches(invalid: np.ndarray) -> str:
        nodes = np.flatnonzero(invalid)
        first = tree.names[tree.tips_in_order[tree.spans[nodes, 0]]]
        return listing(np.where(tree.is_tip[nodes], first, "an ancestor of " + first), 4)

    names = tree.names[tree.is_tip].tolist()
    if len(names) < 2:
        findings.error("a tree needs at least two tips.")
    if blank := names.count(""):
        findings.error(f"{blank:,} of the tips have no name.")
    counts = Counter(folded := fold_all(names))
    if repeated := {key: name for name, key in zip(names, folded, strict=True) if key and counts[key] > 1}:
        findings.error(f"a tip is repeated: {listing(repeated.values())}. Keep one of each.")
    if np.isnan(tree.length[1:]).all():
        findings.error("the tree has no branch lengths. Give a dated tree, or use its groups as levels.")
    elif (missing := ~np.isfinite(tree.length)).any():
        findings.error(f"the length is missing from the branch to {branches(missing)}.")
    elif (negative := tree.length < 0).any():
        findings.error(f"the length is negative on the branch to {branches(negative)}. Set it to 0.")
    elif not tree.length.any():
        findings.error("every branch has a length of 0. Give a dated tree.")
    findings.raise_errors()
