"""What a scheduler declares about itself. The rest of the package goes by this record alone."""

from dataclasses import dataclass, field, replace
from typing import Any

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import Part

DECIDING_METHODS = ("start", "act", "action")
# A plug-in may set these on its class, in place of a whole record.
SHORT_FORMS = ("one_by_one", "online", "compiled")


@dataclass(frozen=True, kw_only=True)
class Tags:
    """The facts about a scheduler on which shortcuts and claims rest."""

    # What happens to a car depends on no other car.
    ignores_others: bool = False
    # Its answers depend on what it is shown and on the day's context, and not on what it was asked before.
    memoryless: bool = False
    # False gives it the whole day, in `context.hindsight`.
    online: bool = True
    # It has `admit`, or the policy that it starts has.
    offers: bool = False
    # numba runs a plug-in's `action` or `act`.
    compiled: bool = False
    # A car's work is proved never to rise with its cost, on the conditions in `auditing/guarantee.py`. The
    # package has no such proof for a plug-in.
    monotone: bool = False
    # It is `monotone`, which goes by all the prices since a car plugged in.
    irons: bool = False
    # False if the reported value changes nothing, so that no audit need try a false one. A plug-in may always read it.
    reads_values: bool = True
    # It may keep a table of values for each stay.
    keeps_tables: bool = True
    # It solves a programme or rolls out futures, so that a replay is slow.
    solves: bool = False
    # Which of `start`, `act` and `action` a plug-in defines, or else `actions`. This is filled in.
    methods: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def one_by_one(self) -> bool:
        """Whether a car's action depends on that car, the slot and the current price alone."""
        return self.ignores_others and self.memoryless and self.online and not self.offers

    @property
    def keeps_cars_apart(self) -> bool:
        """Whether what happens in a stay depends on that stay and the prices alone."""
        return self.one_by_one or self.irons

    @property
    def takes_arrays(self) -> bool:
        """Whether it decides by `actions`."""
        return "actions" in self.methods


def tags_of_plugin(kind: Any) -> Tags:
    """A plug-in's record: the one that it gives, or else what its methods, its short forms and its parent imply."""
    for name in ("tags", "admit", *SHORT_FORMS):
        if name in kind.model_fields:
            raise InputError(
                f"{kind.__name__}: `{name}` declares what a scheduler is, so it can't be a parameter. Remove its "
                "annotation, or rename the parameter"
            )
    parent = next(base for base in kind.__mro__[1:] if issubclass(base, Part) and "tags" in vars(base))
    # What the class and its mixins add to that parent.
    own: dict[str, Any] = {}
    for base in kind.__mro__[: kind.__mro__.index(parent)]:
        own = dict(vars(base)) | own
    methods = frozenset(name for name in DECIDING_METHODS if _is_users(kind, name))
    if callable(getattr(kind, "actions", None)):
        # Beside one of the others, a method of that name is the plug-in's own helper.
        if "actions" in own and not hasattr(parent, "actions") and methods - own.keys():
            raise InputError(
                f"{kind.__name__}: its `actions` would never be asked, as {parent.__name__} decides by "
                f"`{min(methods)}`. Derive it from Scheduler, or rename the method"
            )
        methods = methods or frozenset({"actions"})
    tags = own["tags"] if "tags" in own else _implied(kind, parent, own, methods)
    if not isinstance(tags, Tags):
        raise InputError(f"{kind.__name__}: `tags` is {tags!r}; set it to a v2g_abm.Tags, or choose another name")
    tags = replace(tags, online=bool(own.get("online", tags.online)), compiled=bool(own.get("compiled", tags.compiled)))
    if "one_by_one" in own:
        is_one_by_one = bool(own["one_by_one"])
        tags = replace(tags, ignores_others=is_one_by_one, memoryless=is_one_by_one or tags.memoryless)
    offers = tags.offers or hasattr(kind, "admit")
    return replace(tags, methods=methods, offers=offers, monotone=False, irons=False, reads_values=True)


def _implied(kind: Any, parent: Any, own: dict[str, Any], methods: frozenset[str]) -> Tags:
    """The parent's word, unless code that it was about has been replaced. Then only what the methods make sure of."""
    replaced = {name for name, value in own.items() if hasattr(value, "__get__") and hasattr(parent, name)}
    # A new `action` sees one car, as the one that it replaces did.
    harmless = {"action", *(name for name in replaced if name.startswith("__"))}
    tags: Tags = parent.tags
    if "admit" in own:
        # It is shown the other cars. Where it is the only method, nothing else could remember.
        tags = replace(tags, ignores_others=False, memoryless=tags.memoryless or "family" in vars(parent))
    if methods == tags.methods and replaced <= harmless:
        return tags
    asked_singly = methods in ({"action"}, {"actions"})
    sees_one_car = asked_singly and getattr(kind, "one_by_one", True) and not hasattr(kind, "admit")
    return replace(tags, ignores_others=sees_one_car, memoryless=bool(methods) and "start" not in methods)


def _is_users(kind: type, method: str) -> bool:
    author = next(base for base in kind.__mro__ if method in vars(base))
    return not (issubclass(author, Part) and author.built_in())
