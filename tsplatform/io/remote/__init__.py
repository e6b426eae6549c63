"""Files in object stores and on the web, through fsspec."""

from tsplatform.io.remote.files import (
    RemoteFile,
    check_destination,
    download,
    list_files,
    remote_stamp,
    upload,
    url_name,
)
from tsplatform.io.remote.filesystems import StorageOptions, is_remote, secret_values

__all__ = [
    "RemoteFile",
    "StorageOptions",
    "check_destination",
    "download",
    "is_remote",
    "list_files",
    "remote_stamp",
    "secret_values",
    "upload",
    "url_name",
]
