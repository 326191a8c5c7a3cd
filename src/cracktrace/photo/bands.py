"""Work on a large picture in bands of rows, so that no full-size copies pile up and the cores share it."""

from dataclasses import dataclass

BAND_ROWS = 256


@dataclass(frozen=True)
class Band:
    """Each method returns rows, of a picture that is `zoom` times the size of the one that was cut."""

    start: int
    stop: int
    margin: int

    def own(self, zoom: int = 1) -> slice:
        return slice(zoom * self.start, zoom * self.stop)

    def with_margins(self, zoom: int = 1) -> slice:
        return slice(zoom * max(0, self.start - self.margin), zoom * (self.stop + self.margin))

    def inner(self, zoom: int = 1) -> slice:
        """Return the band's own rows among those with the margins."""
        above = min(self.start, self.margin)
        return slice(zoom * above, zoom * (above + self.stop - self.start))


def bands(rows: int, margin: int, height: int = BAND_ROWS) -> list[Band]:
    """Return bands that cover the rows. `margin` is how far the work on a pixel reaches."""
    return [Band(start, min(start + height, rows), margin) for start in range(0, rows, height)]
