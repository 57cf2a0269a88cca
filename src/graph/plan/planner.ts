/** Turns checked wiring into the steps that run it. */
import { refuse } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import { LatencyAligner } from "../run/latency-aligner.js";
import { type Crossing, Loop } from "../run/loop.js";
import { type GraphEnvironment, NodeRuntime } from "../run/node-runtime.js";
import { type Clock, isSameRate, Wire } from "../run/wire.js";
import { runningOrder } from "./order.js";
import { type Source, type WiredNode, type Wiring, withinNode } from "./wiring.js";

export type Step = NodeRuntime | LatencyAligner | Loop;

export interface Plan {
  inputs: ReadonlyMap<string, Wire>;
  steps: readonly Step[];
  /** The user's nodes, in the order of the file. */
  nodes: ReadonlyMap<WiredNode, NodeRuntime>;
  junctions: readonly LatencyAligner[];
  outputs: ReadonlyMap<string, Wire>;
  /** Every node's output ports as whole blocks, by `node.port`, and the graph's inputs. */
  wires: ReadonlyMap<string, Wire>;
}

const keyOf = ({ node, port }: Pick<Source, "node" | "port">): string => (node ? `${node.id}.${port}` : port);

export function planGraph(wiring: Wiring, inputs: ReadonlyMap<string, Wire>, shared: GraphEnvironment): Plan {
  const planner = new Planner(inputs, shared);
  for (const { nodes, isLoop } of runningOrder(wiring.nodes)) {
    if (isLoop) planner.addLoop(nodes);
    else planner.addNode(nodes[0]);
  }
  const outputs = planner.alignOutputs(wiring.outputs);
  const { steps, runtimes, wires } = planner;
  const nodes = new Map([...runtimes].sort(([a], [b]) => a.index - b.index));
  return { inputs, steps, nodes, junctions: steps.filter((step) => step instanceof LatencyAligner), outputs, wires };
}

class Planner {
  readonly steps: Step[] = [];
  readonly runtimes = new Map<WiredNode, NodeRuntime>();
  readonly wires: Map<string, Wire>;

  constructor(
    inputs: ReadonlyMap<string, Wire>,
    readonly shared: GraphEnvironment,
  ) {
    this.wires = new Map(inputs);
  }

  addNode(node: WiredNode): void {
    const wires = withinNode(node, () => this.#join(node.id, [...node.sources.values()]));
    const runtime = this.#add(this.#createRuntime(node, wires, false));
    for (const [port, wire] of Object.entries(runtime.outputs)) this.wires.set(keyOf({ node, port }), wire);
  }

  addLoop(members: readonly WiredNode[]): void {
    const { workspace } = this.shared;
    const sources = members.flatMap((node) => [...node.sources.values()]);
    const external = [...new Map(sources.map((source) => [keyOf(source), source])).values()].filter(
      ({ node }) => !node || !members.includes(node),
    );
    const outside = withinNode(members[0], () => this.#join(members[0].id, external));
    const clockWire = outside[0] ?? this.shared.clockWire;
    const entries = outside.map((wire) => ({ outside: wire, inside: wire.twin(workspace) }));
    const inside = new Map(external.map((source, index) => [keyOf(source), entries[index].inside]));
    const wiresOf = (node: WiredNode): Wire[] =>
      [...node.sources.values()].flatMap((source) => inside.get(keyOf(source)) ?? []);

    // The node that feeds a delay has not been made yet, so the delay starts on a placeholder wire with the format of
    // the loop's widest input.
    const widest = outside.reduce(
      (best, wire) => (wire.channels.length > best.channels.length ? wire : best),
      clockWire,
    );
    const standIn = new Wire(workspace, clockWire.clock, Math.max(1, widest.channels.length), widest.names);
    const exits: Crossing[] = [];
    const runtimes = members.map((node) => {
      const runtime = this.#createRuntime(node, node.definition.closesLoops ? [standIn] : wiresOf(node), true);
      for (const [port, wire] of Object.entries(runtime.outputs)) {
        const crossing = { inside: wire, outside: wire.twin(workspace) };
        inside.set(keyOf({ node, port }), wire);
        this.wires.set(keyOf({ node, port }), crossing.outside);
        exits.push(crossing);
      }
      return runtime;
    });

    const delayCount = members.filter(({ definition }) => definition.closesLoops).length;
    for (const [index, node] of members.slice(0, delayCount).entries()) {
      withinNode(node, () => closeLoop(runtimes[index], wiresOf(node)[0]));
    }
    this.#add(
      new Loop(workspace, clockWire, entries, runtimes.slice(0, delayCount), runtimes.slice(delayCount), exits),
    );
  }

  /** Outputs that share a rate are lined up with each other, so that one latency holds for them all. */
  alignOutputs(sources: ReadonlyMap<string, Source>): Map<string, Wire> {
    const outputs = new Map([...sources].map(([name, source]) => [name, this.#wireOf(source)]));
    for (const [name, source] of sources) {
      const { clock } = this.#wireOf(source);
      const peers = [...sources].filter(([, other]) => isSameRate(this.#wireOf(other).clock, clock));
      if (peers[0][0] !== name) continue;
      const aligned = this.#join(
        `outputs.${name}`,
        peers.map(([, peer]) => peer),
      );
      for (const [index, [peer]] of peers.entries()) outputs.set(peer, aligned[index]);
    }
    return outputs;
  }

  #createRuntime(node: WiredNode, wires: readonly Wire[], inLoop: boolean): NodeRuntime {
    const inputs = Object.fromEntries([...node.sources.keys()].map((port, index) => [port, wires[index]]));
    const [source] = node.sources.values();
    const upstream = source?.node && this.runtimes.get(source.node);
    const runtime = withinNode(node, () => new NodeRuntime({ ...node, inputs, inLoop, upstream }, this.shared));
    this.runtimes.set(node, runtime);
    return runtime;
  }

  /** The wires of `sources`, lined up where they come from different nodes. */
  #join(id: string, sources: readonly Source[]): readonly Wire[] {
    const wires = sources.map((source) => this.#wireOf(source));
    const odd = wires.findIndex(({ clock }) => !isSameRate(clock, wires[0].clock));
    if (odd >= 0) {
      const [first, other] = [0, odd].map(
        (index) => `"${sources[index].name}" runs at ${describeRate(wires[index].clock)}`,
      );
      refuse("from", `${first}, but ${other}. Resample one of them before they meet.`);
    }
    if (sources.every(({ node }) => node === sources[0].node)) return wires;
    return this.#add(new LatencyAligner(id, wires, this.shared)).outputs;
  }

  #wireOf(source: Source): Wire {
    return this.wires.get(keyOf(source)) as Wire;
  }

  #add<Added extends Step>(step: Added): Added {
    step.propagateLatency();
    this.steps.push(step);
    return step;
  }
}

function closeLoop(delay: NodeRuntime, feed: Wire): void {
  const [assumed, actual] = [Object.values(delay.outputs)[0], feed].map(({ channels }) => channels.length);
  if (assumed !== actual) {
    refuse(
      [],
      `the loop brings it ${plural(actual, "channel")}, but it gives ${assumed}. Set its channels to ${actual}.`,
    );
  }
  delay.inputs[Object.keys(delay.inputs)[0]] = feed;
}

function describeRate({ rate, up, down }: Clock): string {
  return rate === undefined ? `${up}/${down} of the input's rate` : `${brief(rate)} Hz`;
}
