import { createGraph, defineNode } from "tapline";
import { expect, test } from "vitest";
import * as z from "zod";

test("a node is told which outputs nothing reads, until a probe opens", () => {
  let unread;
  const spy = defineNode({
    type: "spy",
    summary: "Notes its unread outputs.",
    params: z.object({}),
    outputs: ["given", "wired", "spare"],
    create: () => ({
      process(_, outputs) {
        unread = Object.keys(outputs).filter((port) => outputs[port].isUnread);
      },
    }),
  });
  const nodes = [{ type: "spy" }, { type: "gain", gain: 2, from: "spy.wired" }];
  const graph = createGraph({ nodes, outputs: { out: "spy.given", more: "gain" } }, { nodes: [spy] });
  const run = () => graph.process({ in: [1] }) && unread;
  expect(run()).toEqual(["spare"]);
  const probe = graph.probe("spy.spare");
  expect(run()).toEqual([]);
  probe.close();
  expect(run()).toEqual(["spare"]);
});
