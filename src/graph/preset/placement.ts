/**
 * A node's `$preset` field: the part of a preset's line that only a stream's rate and channel count can settle. It is plain
 * data, and each node's is complete in itself, so a preset's nodes can be saved, sent to a thread or put in another graph.
 */
import * as z from "zod";

const MAX_ENTRIES = 1000;
const listOf = <Item extends z.ZodType>(item: Item) => z.array(item).max(MAX_ENTRIES);
const names = listOf(z.string());
/** Expressions that must all hold. */
const when = listOf(z.string()).optional();

export const placementSchema = z.strictObject({
  /** Unless these hold, the node passes its input on. */
  when,
  /** The only rate at which the node runs. */
  rate: z.number().optional(),
  /** Why the line could not be read. That matters only if `when` holds. */
  problem: z.string().optional(),
  /** The targets of the earlier `Copy` lines. Each name has a spare channel after the real ones, in case it is virtual. */
  copies: listOf(z.strictObject({ when, names })).optional(),
  /** The `Channel` lines, each after so many of `copies`. The last one that holds is in force. */
  selections: listOf(z.strictObject({ when, names, after: z.int().min(0) })).optional(),
  /** [k, n] takes every n-th selected channel, starting from the k-th. */
  turn: z.tuple([z.int().min(0), z.int().min(1)]).optional(),
  /** For a matrix node, what a `Copy` line assigns. An empty list drops the spare channels. */
  assignments: listOf(z.strictObject({ to: z.string(), from: listOf(z.tuple([z.string(), z.number()])) })).optional(),
  /** For a filter node whose design is a preset, the pieces of that design. */
  pieces: listOf(
    z.strictObject({
      when,
      design: z.record(z.string(), z.unknown()).optional(),
      gainDb: z.number().optional(),
      problem: z.string().optional(),
    }),
  ).optional(),
  /** The settings as the reader wrote them. One that has since been edited is left as it is. */
  written: z.record(z.string(), z.unknown()).optional(),
  /** The channel count that the preset is meant for, where no stream gives one. */
  channels: z.int().min(1).optional(),
});

export type Placement = z.output<typeof placementSchema>;

export const presetChannels = ({ nodes }: { nodes: readonly { $preset?: Placement }[] }): number | undefined =>
  nodes[0]?.$preset?.channels;
