import { smallError } from "tapline/design";
import { test } from "vitest";
import { expectRelative, papers } from "./measure.js";

test.each(Object.entries(papers.hibler.cases.bounds.recomputed))(
  "the %s edge's worst error over every cut-off and up to 201 taps is %d percent",
  (edge, percent) => {
    const edgeSteps = edge === "blackman" ? 5 : 3;
    let worst = 0;
    for (let half = 5; half <= 100; half++) {
      for (let passed = 1; passed + edgeSteps <= half; passed++) {
        const [pass, stop] = smallError({ taps: 2 * half + 1, cutoff: passed, edge, rate: 2 * half }).report.checks;
        worst = Math.max(worst, pass.value, stop.value);
      }
    }
    expectRelative(100 * worst, percent, 0.005);
  },
);
