import { test } from "vitest";
import { casesOf, papers } from "./measure.js";
import { expectAsPublished, runsOf } from "./two-d-cases.js";

test.each(runsOf(casesOf(papers.twoD)))("Zhao and Lai's %s by algorithm %s", (_, algorithm, entry) =>
  expectAsPublished(entry, algorithm),
);
