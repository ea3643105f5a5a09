"""A node takes only so much inline, and it URL-decodes every message that is broadcast.

It decodes after it has answered, so a `%` before two hex digits breaks a message unseen.
"""

import re

MAX_INLINE = 200_000  # characters
URL_ESCAPE = re.compile("%(?=[0-9A-Fa-f]{2})")
