"""What a reader sees on a page, and does there."""

from fractions import Fraction

PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def number(text):
    text = text.replace(",", "").removeprefix("≈ ").replace("·10", "e").translate(PLAIN)
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def fraction(text):
    """Reads 3/8, 2⁻⁴⁰, 5/2³² and (30/31)⁹."""
    base = text.rstrip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    exponent = int(text[len(base) :].translate(PLAIN) or 1)
    if base.startswith("("):
        return Fraction(base.strip("()")) ** exponent
    above, _, below = base.partition("/")
    return int(above) / Fraction(below) ** exponent if below else Fraction(above) ** exponent


def titles(page, selector=".box"):
    return page.locator(".pane").first.locator(f"{selector} .title").all_text_contents()


def names(page, selector=".box"):
    """All the words of each box."""
    return [each.get_attribute("aria-label") for each in page.locator(".pane").first.locator(selector).all()]


def rows(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"{table} tr:has(td)", cells)


def box(page, title):
    return page.locator(".box").filter(has=page.locator(f'.title:text-is("{title}")')).first


def open_down_to(page, code):
    while groups := titles(page, ".group"):
        spans = {title: list(map(int, title.split("–"))) for title in groups}
        box(page, next(title for title, (low, high) in spans.items() if low <= code <= high)).click()
    box(page, code).click()


def facts(page):
    names, values = (page.locator(f".inspector {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def chances(page):
    return page.locator(".inspector .chance").all_text_contents()


def numbers(page, kind="number"):
    pairs = f"fields => fields.map(field => [field.dataset.{kind}, field.textContent])"
    return dict(page.eval_on_selector_all(f"[data-{kind}]", pairs))


def slide(page, position):
    """A negative position counts from the end."""
    slider = page.locator("[role=tabpanel]:visible input[type=range]")
    slider.fill(str(position % (int(slider.get_attribute("max")) + 1)))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def switch_to(page, name):
    page.get_by_role("tab", name=name).click()


def under_token(page):
    """The title of the box that the first token sits on."""
    return page.evaluate("""() => {
        const { x, y, width, height } = document.querySelector(".token circle").getBoundingClientRect();
        const under = document.elementFromPoint(x + width / 4, y + 0.75 * height);
        return under.closest(".box").querySelector(".title").textContent;
    }""")
