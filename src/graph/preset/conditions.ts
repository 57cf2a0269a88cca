import { evaluate } from "../../algorithms/expression/evaluate.js";

/** Either is read only if a condition names it. */
export interface StreamShape {
  readonly rate: number;
  readonly channels: number;
}

/** The value of an expression in Equalizer APO's names. */
export function evaluateFor(expression: string, stream: StreamShape): number {
  return evaluate(expression, (name) => {
    if (name === "sampleRate") return stream.rate;
    return name === "inputChannelCount" || name === "outputChannelCount" ? stream.channels : undefined;
  });
}

export const holds = (conditions: readonly string[] | undefined, stream: StreamShape): boolean =>
  (conditions ?? []).every((condition) => evaluateFor(condition, stream));
