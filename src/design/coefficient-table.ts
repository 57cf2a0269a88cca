/** Checks that the rows of a table of coefficients in a saved design are equally long. */

export const isRectangular = (rows: readonly (readonly unknown[])[]): boolean =>
  rows.every(({ length }) => length === rows[0].length);
export const RAGGED = { error: "its rows differ in length. Make the design again." };
