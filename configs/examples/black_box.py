"""A command model: an epidemic among adults and children, by Gillespie's algorithm.

It reads a request a line and prints an answer a line. mlopt learns nothing of it but the number
of infected people, day by day.
"""

import json
import math
import random
import sys

ADULTS, CHILDREN, FIRST_CASES = 820, 280, 6
AMONG_ADULTS, BETWEEN, AMONG_CHILDREN = 1.3e-4, 2.0e-4, 6.0e-4  # per pair and day
ADULTS_RECOVER, CHILDREN_RECOVER = 0.06, 0.08  # per day
IMMUNITY_LOSS = 0.15  # as a multiple of the recovery rate


def simulate(request):
    draw = random.Random(request["seed"]).random
    boundaries, policy = request["boundaries_days"], request["policy"]
    steps = math.ceil(boundaries[-1])
    step = boundaries[-1] / steps
    sa, ia, sc, ic = ADULTS - FIRST_CASES, FIRST_CASES, CHILDREN, 0
    time, infected = 0.0, []
    for end, school, work in zip(boundaries[1:], policy["school"], policy["work"], strict=True):
        aa, cc = AMONG_ADULTS * (1 - work) ** 2, AMONG_CHILDREN * (1 - school) ** 2
        ac = BETWEEN * (1 - work / 2) * (1 - school / 2)
        while time < end:
            # Running totals of the six events' rates.
            adult_ill = sa * (aa * ia + ac * ic)
            child_ill = adult_ill + sc * (ac * ia + cc * ic)
            adult_well = child_ill + ADULTS_RECOVER * ia
            child_well = adult_well + CHILDREN_RECOVER * ic
            adult_wanes = child_well + IMMUNITY_LOSS * ADULTS_RECOVER * (ADULTS - sa - ia)
            total = adult_wanes + IMMUNITY_LOSS * CHILDREN_RECOVER * (CHILDREN - sc - ic)
            time = min(end, time - math.log(1 - draw()) / total) if total else end
            while len(infected) * step < time and len(infected) < steps:
                infected.append(ia + ic)
            if time == end:
                break
            event = draw() * total
            if event < adult_ill:
                sa, ia = sa - 1, ia + 1
            elif event < child_ill:
                sc, ic = sc - 1, ic + 1
            elif event < adult_well:
                ia -= 1
            elif event < child_well:
                ic -= 1
            elif event < adult_wanes:
                sa += 1
            else:
                sc += 1
    return {"population": ADULTS + CHILDREN, "infected": [*infected, ia + ic]}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(simulate(json.loads(line))), flush=True)
