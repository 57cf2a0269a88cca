import { test } from "vitest";
import { expectBar, QUICK } from "./support.js";

test.each(QUICK)("the published design %s is met or beaten from its mask and size", expectBar);
