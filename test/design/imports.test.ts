import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

const built = (file) => JSON.stringify(new URL(`../../dist/src/design/${file}`, import.meta.url).href);

// Vitest's own loader tolerates import cycles that Node's does not, so each case runs in a new process.
test.each(["methods.js", "given/cascade.js", "fir/minimum-phase.js"])("%s can be imported first", (file) => {
  const program = `await import(${built(file)});
    const { designFilter } = await import(${built("design-filter.js")});
    const inner = { method: "cascade", designs: [{ method: "notch", frequency: 50 }] };
    console.log(designFilter({ method: "cascade", designs: [inner, inner] }, { rate: 1000 }).sections.length);`;
  expect(execFileSync(process.execPath, ["--input-type=module", "-e", program], { encoding: "utf8" })).toBe("2\n");
});
