"""Learn: how does a belief rule base work?"""

from brb_ui.navigation import open_page
from brb_ui.views.learn.lesson import show_lesson

open_page(
    "Learn", "How does a belief rule base work? Fifteen minutes, and nothing here changes your project."
)
show_lesson()
