"""Hold another adapter's reports to this library's: `compare_reports CASES ANSWERS`.

All of a report must agree but for its date, and for the texts, order and number of its warnings.
"""

import json
import sys
from pathlib import Path

from stasho_wire.conformance import answer
from stasho_wire.conformance.judging.comparing import differences


def comparable(given):
    if "output" not in given:
        return {"error": given["error"]}
    report = given["output"]
    codes = dict.fromkeys(warning["code"] for warning in report["warnings"])
    stats = report["stats"] | {"warnings": None}
    return report | {"recoveredAt": None, "warnings": codes, "stats": stats}


def main(*paths):
    cases, answers = (map(json.loads, Path(path).read_text().splitlines()) for path in paths)
    agreements = []
    for case, theirs in zip(cases, answers, strict=True):
        ours = comparable(answer(case["operation"], case["input"]))
        found = differences(ours, comparable(theirs), "report")
        for path, expected, actual in found:
            print(f"{case['id']} at {path}: Python {expected[:200]}, Node {actual[:200]}")
        agreements.append(not found)
    print(f"the two implementations agree on {sum(agreements)} of {len(agreements)} histories")
    return 0 if agreements and all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
