"""Every error that the product raises on purpose.

MigrateError
├── UsageError        the user must change something; nothing was written (exit 2)
│   └── AuthError     credentials were refused
├── GuardTripped      a person must confirm before anything is written (exit 4)
├── Locked            another run holds the lock (exit 5)
├── Unreachable       a server or the disk stopped answering; the run ends (exit 1)
└── ItemError         one document or asset failed; the rest goes on
    ├── Rejected      the server refused it, so nothing changed
    │   ├── FileMissing       an asset is listed, but its server has no file for it
    │   ├── ChangedMeanwhile  a conditional write found that someone had saved since it was read
    │   └── TypeRefused       the server's routes for a whole type cannot be trusted; other types go on
    └── OutcomeUnknown  no clear answer came; the write may or may not have happened
"""

from typing import TypeVar

E = TypeVar("E", bound=BaseException)


class MigrateError(Exception):
    """The message names the cause and the next step, and is shown as it is."""

    exit_code = 1


class UsageError(MigrateError):
    exit_code = 2


class AuthError(UsageError):
    pass


class GuardTripped(MigrateError):
    exit_code = 4


class Locked(MigrateError):
    exit_code = 5


class Unreachable(MigrateError):
    pass


class ItemError(MigrateError):
    pass


class Rejected(ItemError):
    pass


class FileMissing(Rejected):
    pass


class ChangedMeanwhile(Rejected):
    """`partly_written` says that the side may hold some of what was asked, from this try or an earlier one."""

    def __init__(self, message: str, *, partly_written: bool) -> None:
        super().__init__(message)
        self.partly_written = partly_written


class TypeRefused(Rejected):
    """With `still_readable`, only writing is refused, and what the type holds may go on to the other side."""

    def __init__(self, message: str, *, still_readable: bool = False) -> None:
        super().__init__(message)
        self.still_readable = still_readable


class OutcomeUnknown(ItemError):
    pass


class Unanswered(OutcomeUnknown):
    """The server itself has said nothing, so it may still be at work."""


def first_error(group: BaseExceptionGroup[E]) -> E:
    """Workers fail together, mostly for one reason."""
    first = group.exceptions[0]
    return first_error(first) if isinstance(first, BaseExceptionGroup) else first
