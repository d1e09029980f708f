"""What one call draws on some axes. Alone it needs no name; beside others, each has its name and its colour."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from fsm.base.text import one_line
from fsm.pictures.style import SERIES

_NAME_WIDTH = 40
_DASHES = ("-", "--", "-.")


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def legend_text(text: str) -> str:
    """A legend would leave out what begins with an underscore."""
    return " " * text.startswith("_") + literal(text)


class Series:
    """`terms` are what the title says of it, such as its ε. Where those differ, they move into the names."""

    def __init__(self, ax: Axes, name: str, terms: str = "") -> None:
        self.ax, self.name, self.terms = ax, one_line(name, _NAME_WIDTH), terms
        self._entries: list[tuple[Artist, str | None]] = []
        # They are kept on the axes, so that they go when those do. Clearing the axes leaves none.
        drawn = set(ax.get_children())
        kept: list[Series] = vars(ax).get("_smallreg_series", [])
        self.earlier = [each for each in kept if any(artist in drawn for artist, _ in each._entries)]
        vars(ax)["_smallreg_series"] = [*self.earlier, self]
        rounds, place = divmod(len(self.earlier), len(SERIES))
        self.colour, self.dashes = SERIES[place], _DASHES[rounds % len(_DASHES)]

    def add(self, artist: Artist, alone: str, beside_others: str | None = None) -> None:
        """The legend calls it `alone`; or else by the name and then `beside_others`, and not at all if that is None."""
        artist.set_label(alone)
        self._entries.append((artist, beside_others))

    def finish(self, general_title: str = "") -> None:
        """Name all series, if there are several. The `general_title` holds whatever their terms are."""
        if not self.earlier:
            return
        every, names = [*self.earlier, self], list[str]()
        if terms_differ := len({each.terms for each in every}) > 1:
            self.ax.set_title(general_title, loc="left", fontsize=11)
        for each in every:
            names.append(name := f"{each.name}, {each.terms}" if terms_differ else each.name)
            if names.count(name) > 1:
                name += f" ({names.count(name)})"
            for artist, ending in each._entries:
                artist.set_label("_" if ending is None else legend_text(name) + ending)
