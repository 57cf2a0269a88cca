import { expect, test } from "vitest";
import { runExample } from "../../support/command.js";
import { figuresIn } from "./support.js";

test("the orbit example finds the burn, and recovers only with the detector", () => {
  const printed = runExample("manoeuvring-orbit");
  expect(figuresIn(printed, "jump at")).toEqual([630, 630]);
  expect(figuresIn(printed, "1200 s the semi-major axis is out by").map((miles) => miles < 1.5)).toEqual([
    false,
    true,
    true,
  ]);
});

test("the truss example knows every coordinate better than a sensor knows its own", () => {
  const [sensor, ...schemes] = figuresIn(runExample("vibrating-truss"), "out by");
  expect(schemes.map((error) => error < sensor)).toEqual([true, true, true, true]);
});

test("the sensor examples run on signals of their own", () => {
  const [smoother, filter, held] = figuresIn(runExample("track-bus"), "smoother|filter|last position");
  expect([smoother < filter, filter < held]).toEqual([true, true]);
  expect(figuresIn(runExample("track-tilt"), " 1\\.5")[0]).toBeCloseTo(30 * Math.sin(1.5), 0);
  expect(runExample("track-temperature")).toContain("row 1502: jump");
});
