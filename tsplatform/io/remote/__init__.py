"""Files in object stores and on the web, through fsspec."""

from tsplatform.io.remote.files import (
    RemoteFile,
    check_destination,
    download,
    list_files,
    remote_stamp,
    url_name,
)
from tsplatform.io.remote.filesystems import StorageOptions, is_remote, is_web, secret_values
from tsplatform.io.remote.paths import Location, RemotePath, replacing

__all__ = [
    "Location",
    "RemoteFile",
    "RemotePath",
    "StorageOptions",
    "check_destination",
    "download",
    "is_remote",
    "is_web",
    "list_files",
    "remote_stamp",
    "replacing",
    "secret_values",
    "url_name",
]
