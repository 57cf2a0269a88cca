import { refuse } from "./error.js";
import { plural, quote, suggest } from "./wording.js";

/** The index of a channel given by number, from 0, or by name in any letter case. */
export function findChannel(choice: number | string, count: number, names: readonly string[] | undefined): number {
  if (typeof choice === "number") {
    if (choice < count) return choice;
    return refuse([], `there is no channel ${choice}: the signal has ${plural(count, "channel")}. Count them from 0.`);
  }
  if (!names)
    return refuse([], `there is no channel ${quote(choice)}, as this signal's have no names. Use a number from 0.`);
  const exact = names.indexOf(choice);
  const index = exact >= 0 ? exact : names.findIndex((name) => name.toLowerCase() === choice.toLowerCase());
  return index >= 0 ? index : refuse([], `there is no column ${quote(choice)}. ${suggest(choice, names)}`);
}
