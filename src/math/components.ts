/**
 * The strongly connected components of a directed graph: the groups of vertices that reach each other (Tarjan, 1972).
 * Every group comes after the groups that it depends on.
 */
export function stronglyConnected<Vertex>(
  vertices: readonly Vertex[],
  dependencies: (vertex: Vertex) => readonly Vertex[],
): Vertex[][] {
  const groups: Vertex[][] = [];
  const stack: Vertex[] = [];
  const depths = new Map<Vertex, number>();

  /** Gives the low link of `vertex`: the lowest place on the stack that it reaches. */
  const visit = (vertex: Vertex): number => {
    const known = depths.get(vertex);
    if (known !== undefined) return known;
    const depth = stack.push(vertex) - 1;
    depths.set(vertex, depth);
    let lowLink = depth;
    for (const dependency of dependencies(vertex)) lowLink = Math.min(lowLink, visit(dependency));
    if (lowLink === depth) {
      const group = stack.splice(depth);
      for (const member of group) depths.set(member, Infinity);
      groups.push(group);
    }
    return lowLink;
  };

  for (const vertex of vertices) visit(vertex);
  return groups;
}
