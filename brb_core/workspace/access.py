"""Who is acting, and what their role lets them change."""

import getpass
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, get_args

from brb_core.errors import InputError

Role = Literal["viewer", "editor", "approver"]
ROLES: tuple[Role, ...] = get_args(Role)  # each can do all that those before it can


class NotAllowedError(InputError):
    """The actor's role does not allow this change."""


@dataclass(frozen=True)
class Actor:
    """The name that History shows, and a role."""

    name: str
    role: Role = "approver"
    # Tells people apart where a name cannot: an account, or a browser.
    key: str = field(default="", compare=False, repr=False)
    # Gives the role as it is now, or raises NotAllowedError. A dialog or a download may outlast `role`.
    present_role: Callable[[], Role] | None = field(default=None, compare=False, repr=False)

    def can(self, role: Role) -> bool:
        """Whether the actor has this role or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def require(self, role: Role) -> None:
        """Refuse an actor who is below this role at this moment."""
        own = self.present_role() if self.present_role else self.role
        if ROLES.index(own) < ROLES.index(role):
            raise NotAllowedError(f"Only an {role} may do this, and your role is {own}. Nothing was changed.")


SAMPLE_AUTHOR = Actor("BRB Workbench", "editor")


def local_actor() -> Actor:
    """Whoever is logged in to this computer."""
    try:
        return Actor(getpass.getuser())
    except (KeyError, OSError):
        return Actor("local user")
