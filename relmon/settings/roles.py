"""The roles that people have, and what each may do."""

from typing import Literal

Right = Literal["enter", "define", "correct", "assign", "sign"]
ROLES = ("technician", "engineer", "approver")
"""Each may do all that those before it may."""
UNNAMED_ROLE = "engineer"
"""That of the token, and of anyone else who is let in without a login."""
WRONG_LOGIN = "the name or the password is wrong; check both, and try again"
_RIGHTS: dict[Right, tuple[str, str]] = {
    "enter": ("technician", "entering data"),
    "define": ("engineer", "defining a campaign"),
    "correct": ("engineer", "correcting a campaign"),
    "assign": ("engineer", "assigning a rack"),
    "sign": ("approver", "signing, or withdrawing a signature,"),
}


def rights_of(role: str | None) -> frozenset[Right]:
    included = ROLES[: ROLES.index(role) + 1] if role in ROLES else ()
    return frozenset(right for right, (least, _) in _RIGHTS.items() if least in included)


def right_to_amend(action: str) -> Right:
    return "sign" if action in ("sign", "unsign") else "enter" if action == "add" else "correct"


def objection(login: str | None, role: str | None, right: Right) -> str | None:
    """Why someone may not do this, if so."""
    if right in rights_of(role):
        return None
    least, action = _RIGHTS[right]
    needs = f"{action} needs the role {least}"
    if login is None:
        return (
            f"{needs}, and so a person's login (the token will not do); log in on the page /login, by HTTP Basic, "
            f"or with RELMON_USER. To make a user, run: relmon user add NAME --role {least}"
        )
    if role is None:
        return f"{needs}, but this browser is logged in as a wall screen, which only looks; log out, and in again"
    return f"{needs}, but {login} has the role {role}; ask someone who has it"
