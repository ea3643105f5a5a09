"""Save messages as a node pages them, and as people pack them."""

import io
import tarfile
import zipfile


def _cut(messages, size):
    return [messages[start : start + size] for start in range(0, len(messages), size)]


def numbered(messages, size):
    fields = {"pagination_total": len(messages), "pagination_per_page": size}
    pages = enumerate(_cut(messages, size), 1)
    return [{"messages": rows, "pagination_page": number} | fields for number, rows in pages]


def by_cursor(messages, size):
    *earlier, last = _cut(messages, size)
    pages = [{"messages": rows, "next_cursor": f"c{n}"} for n, rows in enumerate(earlier)]
    return [*pages, {"messages": last, "next_cursor": None}]


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tar_of(files, form=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=form) as archive:
        for name, data in files.items():
            data, info = data.encode() if isinstance(data, str) else data, tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()
