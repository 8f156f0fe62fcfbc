"""The formats that are zip archives."""

import io
import zipfile

from mlrecon._core import limits
from mlrecon._core.errors import InputError
from mlrecon._io.read.source import Source

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def archived_format(source: Source) -> str:
    """Also refuses an archive that says it unpacks to too much."""
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise source._replace(format="workbook, .npz or zip").damaged(error) from error
    limits.check_input(source.name, unpacked=sum(member.file_size for member in members))
    if any(member.filename in _WORKBOOK_PARTS for member in members):
        return "workbook"
    if any(member.filename.endswith(".npy") for member in members):
        return "NumPy"
    raise InputError(f"{source.name} is a zip archive. Unpack it, or pipe it through unzip -p.")
