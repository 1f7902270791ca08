"""Where an open corpus is to be had, and what vouches for its files."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Download:
    """`mirrors` hold the same files, and a `SHA256SUMS.txt` that lists them.

    With `list_checksum`, that list is itself checked, so no mirror has to be trusted. A corpus that
    has no such list brings its own `checksums` (CSV), or comes as one zip `archive`.
    """

    mirrors: tuple[str, ...]
    list_checksum: str | None = None
    checksums: Path | None = None
    archive: str | None = None


def physionet(project: str, list_checksum: str | None = None) -> Download:
    """`project` is like `ucddb/1.0.0`. Amazon's copy is much the faster."""
    hosts = ("https://physionet-open.s3.amazonaws.com", "https://physionet.org/files")
    return Download(
        mirrors=tuple(f"{host}/{project}" for host in hosts), list_checksum=list_checksum
    )
