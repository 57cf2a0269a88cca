/** Equalizer APO's configuration text, which AutoEq and REW also write. */
import { refuse, TaplineError, within } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { holds } from "../../graph/preset/conditions.js";
import type { Placement } from "../../graph/preset/placement.js";
import { SURROUND_7_1 } from "../../graph/preset/speakers.js";
import { times } from "../../math/arrays.js";
import { splitLines } from "../text.js";
import { atRates, Branches, Variables } from "./apo-conditions.js";
import { assignmentsIn, channelName, delayNode, filterDesign, graphicDesign, required } from "./apo-filters.js";
import { type ImpulseResponse, readImpulseResponse, tapsDesign } from "./impulse-response.js";
import type { Preset, PresetFiles, PresetNode } from "./preset.js";

const TELLTALES = [
  /^[ \t]*(filter[^:\n]*:[ \t]*(on|off)\b|preamp[ \t]*:|graphiceq[ \t]*:|(convolution|include)[ \t]*:[ \t]*\S)/im,
  // In lower case, these could be the keys of a design.
  /^[ \t]*(Delay[ \t]*:.*(ms|samples)\b|Copy[ \t]*:.*=|If[ \t]*:)/m,
];

export const isApoText = (text: string): boolean =>
  TELLTALES.some((telltale) => telltale.test(text)) && !/^nodes\s*:/m.test(text);

export function readApo(text: string, files: PresetFiles): Preset {
  const reader = new ApoReader();
  reader.readFile(text, files, []);
  return reader.finish();
}

interface Line {
  /** In lower case. */
  command: string;
  /** What stands before the colon, and after it. */
  key: string;
  value: string;
  place: string;
  files: PresetFiles;
  /** The conditions under which it runs. */
  when: string[];
  report(reason: string): void;
}

const unlessEmpty = <Item>(list: Item[]): Item[] | undefined => (list.length > 0 ? list : undefined);

/** Gives undefined after a mistake, which goes to `onMistake`. */
function attempt<Result>(work: () => Result, onMistake: (error: TaplineError) => void): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof TaplineError)) throw error;
    onMistake(error);
    return undefined;
  }
}

/** Makes a node of each line in every branch. What depends on the stream goes into the nodes' `$preset` fields. */
class ApoReader {
  readonly #nodes: Preset["nodes"] = [];
  readonly #variables = new Variables();
  #copies: NonNullable<Placement["copies"]> = [];
  #selections: NonNullable<Placement["selections"]> = [];
  #hasSkipped = false;

  /** The file starts from the channels that are selected, and its own selection ends with it. */
  readFile(text: string, files: PresetFiles, outer: readonly string[]): void {
    const outerSelections = this.#selections;
    const branches = new Branches();
    for (const [index, typed] of splitLines(text).entries()) {
      const whole = typed.trim();
      if (whole === "" || whole.startsWith("#")) continue;
      const [, key = "", value = ""] = /^([^:]*):(.*)$/.exec(whole)?.map((part) => part.trim()) ?? [];
      const place = files.placeOf(index + 1);
      const line: Line = {
        command: /^filter/i.test(key) ? "filter" : key.toLowerCase().replace(/\s*\d+$/, ""),
        key,
        value,
        place,
        files,
        when: [...outer, ...branches.when],
        report: (reason) => files.warn(`${place}: skipped ${quote(whole)}: ${reason}`),
      };
      if (/^(if|elseif|else|endif)$/.test(line.command)) this.#orSkip(line, () => this.#branch(line, branches));
      else this.#readForms(line);
    }
    if (branches.isOpen) files.warn(`${files.placeOf([])}: an If has no EndIf, so it ends with the file.`);
    this.#selections = outerSelections;
  }

  finish(): Preset {
    const nodes = this.#nodes;
    const copies = this.#copies;
    if (copies.length > 0) {
      const node = { id: "real-channels", type: "matrix", $preset: { copies, assignments: [] } };
      nodes.push({ node, place: nodes[nodes.length - 1].place });
    }
    const named = nodes.flatMap(({ node }) => node.$preset?.selections?.flatMap(({ names }) => names) ?? []);
    const listed = named.flatMap((name) => listedChannels([name]) ?? []);
    const isRouted = copies.length > 0 || listed.length > 0 || nodes.some(({ node }) => node.$preset?.turn);
    const channels = listed.some((channel) => channel > 1) ? SURROUND_7_1.length : 2;
    return { nodes, channels: isRouted ? channels : undefined, hasSkipped: this.#hasSkipped };
  }

  /** As in Equalizer APO, a line that cannot be read is passed over. */
  #orSkip<Result>(line: Line, read: () => Result): Result | undefined {
    return attempt(read, ({ problem }) => {
      this.#hasSkipped = true;
      line.report(problem);
    });
  }

  /** A missing file stops the preset, since it may be a crossover. In a branch, it does so only if the branch is taken. */
  #orStop(line: Line, read: () => void): void {
    if (line.when.length === 0) within([], read, line.place);
    else attempt(read, ({ message }) => this.#addProblem(line, message));
  }

  #addProblem({ when, place }: Line, problem: string): void {
    const $preset = { when, problem, copies: unlessEmpty(this.#copies) };
    this.#nodes.push({ node: { id: "unread", type: "gain", $preset }, place });
  }

  #branch(line: Line, branches: Branches): void {
    const condition = (): string =>
      attempt(
        () => this.#variables.expand(line.value),
        ({ problem }) => {
          this.#hasSkipped = true;
          line.report(`${problem} The condition is taken as false.`);
        },
      ) ?? "0";
    if (line.command === "if") branches.begin(condition());
    else if (line.command === "endif") branches.end();
    else branches.next(line.command === "else" ? undefined : condition());
  }

  #readForms(line: Line): void {
    // A branch that no stream can take is not read, so its files need not exist.
    const settled = line.when.filter((condition) => !/sampleRate|ChannelCount/.test(condition));
    if (!holds(settled, { rate: 0, channels: 0 })) return;
    const when = line.when.filter((condition) => !settled.includes(condition));
    const forms = this.#orSkip(line, () => this.#variables.fillIn(line.value)) ?? [];
    for (const { text, rates } of forms)
      this.#read({ ...line, value: text, when: rates ? [...when, atRates(rates)] : when });
    if (forms[0]?.rates)
      this.#addProblem(
        { ...line, when: [...when, `!(${atRates()})`] },
        "sampleRate between backticks works only at the usual audio rates. Use If for this one.",
      );
  }

  #read(line: Line): void {
    const { command, value, files, when } = line;
    if (command === "include")
      this.#orStop(line, () => {
        const included = files.include(value);
        this.readFile(included.text, included.files, when);
      });
    else if (command === "convolution")
      this.#orStop(line, () => this.#convolve(line, readImpulseResponse(files.bytes(value))));
    else this.#orSkip(line, () => this.#readCommand(line));
  }

  #readCommand(line: Line): void {
    const { command, key, value, when } = line;
    if (command === "preamp")
      this.#add(line, { id: "preamp", type: "gain", gainDb: required(value, "", "", "Preamp: -6 dB") });
    else if (command === "delay") this.#add(line, delayNode(value));
    else if (command === "filter" || command === "graphiceq") {
      const design = command === "filter" ? filterDesign(value, line.report) : graphicDesign(value);
      const label = key.slice(command.length).trim();
      const id = command === "filter" ? `filter${label && `-${label}`}` : "graphic-eq";
      if (design) this.#add(line, { id, type: "filter", design });
    } else if (command === "channel") {
      const names = (value.replace(/#.*/, "").match(/[^\s,]+/g) ?? []).map(channelName);
      const selection = { when: unlessEmpty(when), names, after: this.#copies.length };
      const isDefault = names.includes("ALL") && selection.after === 0;
      this.#selections = when.length > 0 ? [...this.#selections, selection] : isDefault ? [] : [selection];
    } else if (command === "copy") this.#copy(line);
    else if (command === "eval")
      for (const statement of value.match(/[^;]+/g) ?? []) this.#variables.assign(statement, when);
    else if (command === "device" || command === "stage")
      refuse([], "there is no choice of device or stage, so the lines after it all run.");
    else
      refuse([], /^(vstplugin|loudnesscorrection)$/.test(command) ? `${key} is not supported.` : "it is no command.");
  }

  #copy({ value, when, place }: Line): void {
    const assignments = assignmentsIn(value);
    if (assignments.length === 0) return;
    const $preset = { when: unlessEmpty(when), copies: unlessEmpty(this.#copies), assignments };
    this.#nodes.push({ node: { id: "copy", type: "matrix", $preset }, place });
    this.#copies = [...this.#copies, { when: $preset.when, names: assignments.map(({ to }) => to) }];
  }

  /** The response's channels go to the selected channels in turn. */
  #convolve(line: Line, response: ImpulseResponse): void {
    const { rate, channels } = response;
    const node = (index: number) => ({
      id: "convolution",
      type: "filter",
      design: tapsDesign(response, index % channels.length),
    });
    if (channels.length === 1) {
      this.#add(line, node(0), { rate });
      return;
    }
    const [selection, ...others] = this.#selections;
    const isListed = selection && !selection.when && others.length === 0 && !selection.names.includes("ALL");
    const count = isListed ? selection.names.length : channels.length;
    const listed = this.#listed ?? times(count, (channel) => channel);
    for (let index = 0; index < count; index++)
      this.#add(line, node(index), { rate, turn: [index, count] }, unlessEmpty(listed.slice(index, index + 1)));
  }

  /** The selection as it would be in 7.1. It is the node's `only`, which readers of the graph see, until a stream comes. */
  get #listed(): number[] | undefined {
    const [selection, ...others] = this.#selections;
    return selection && !selection.when && others.length === 0 ? listedChannels(selection.names) : undefined;
  }

  #add({ when, place }: Line, node: PresetNode, more: Placement = {}, only = this.#listed): void {
    const $preset: Placement = {
      when: unlessEmpty(when),
      copies: unlessEmpty(this.#copies),
      selections: unlessEmpty(this.#selections),
      written: only && { only },
      ...more,
    };
    const isPlain = Object.values($preset).every((part) => part === undefined);
    this.#nodes.push({ node: { ...node, only, ...(!isPlain && { $preset }) }, place });
  }
}

function listedChannels(names: readonly string[]): number[] | undefined {
  const channels = names.map((name) => (/^\d{1,4}$/.test(name) ? Number(name) - 1 : SURROUND_7_1.indexOf(name)));
  return channels.includes(-1) ? undefined : unlessEmpty(channels);
}
