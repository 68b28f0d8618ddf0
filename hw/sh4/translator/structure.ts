/** Finds the loops and joins of a region, which WebAssembly needs as nested blocks (Ramsey, "Beyond Relooper"). */
import type { Step } from './flow.js';

/** A loop is tight if every turn passes no more steps than this. */
const TIGHT_LOOP = 40;

export interface Shape {
  /** Its place in reverse postorder: only the edges of loops go to a lower one. */
  order: number;
  dominator: Step | undefined;
  forwardEdgesIn: number;
  isLoopHead: boolean;
  isInTightLoop: boolean;
  /** The joins that this step dominates most closely, in order. */
  joins: Step[];
  /** The most instructions that may run from here before a loop head or the region's end. */
  longestPath: number;
}

/** A loop that can be entered at two places has no such form, so the edge that closes it is made to leave the region. */
export function structure(entry: Step): Map<Step, Shape> {
  const shapes = new Map<Step, Shape>();
  const shape = (step: Step): Shape => shapes.get(step)!;
  const postorder: Step[] = [];
  (function visit(step: Step): void {
    shapes.set(step, {
      order: 0,
      dominator: undefined,
      forwardEdgesIn: 0,
      isLoopHead: false,
      isInTightLoop: false,
      joins: [],
      longestPath: 0,
    });
    for (const { to } of step.edges) if (to && !shapes.has(to)) visit(to);
    shape(step).order = -postorder.push(step);
  })(entry);

  function commonDominator(a: Step, b: Step): Step {
    while (a !== b) {
      if (shape(a).order > shape(b).order) a = shape(a).dominator!;
      else b = shape(b).dominator!;
    }
    return a;
  }

  for (const step of postorder.toReversed()) {
    const { dominator, forwardEdgesIn, order } = shape(step);
    if (forwardEdgesIn > 1) shape(dominator!).joins.push(step);
    for (const edge of step.edges) {
      if (!edge.to) continue;
      const target = shape(edge.to);
      if (target.order > order) {
        target.forwardEdgesIn++;
        target.dominator = commonDominator(target.dominator ?? step, step);
      } else if (commonDominator(edge.to, step) === edge.to) {
        target.isLoopHead = true;
        const everyTurn = [shape(step)];
        while (everyTurn[0] !== target) everyTurn.unshift(shape(everyTurn[0].dominator!));
        if (everyTurn.length <= TIGHT_LOOP) for (const inside of everyTurn) inside.isInTightLoop = true;
      } else edge.to = undefined;
    }
  }
  for (const step of postorder) {
    const onwards = step.edges.map(({ to }) => (to && !shape(to).isLoopHead ? shape(to).longestPath : 0));
    shape(step).longestPath = step.instructions + Math.max(0, ...onwards);
  }
  return shapes;
}
