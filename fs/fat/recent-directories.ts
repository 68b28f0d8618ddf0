import type { NameIndex } from '../disk/name-index.js';
import { type Node, NodeKind } from '../volume/format.js';

const KEPT = 8;

interface Step {
  parent: number;
  name: string;
  key: number;
  start: number;
}

/** The directories that one thread's paths led through last, since the next path mostly does too. */
export class RecentDirectories {
  private readonly steps: Step[] = [];
  private next = 0;
  private moves = 0;

  constructor(private readonly names: NameIndex) {}

  find(parent: Node, name: string): Node | undefined {
    const { steps } = this;
    if (this.moves !== this.names.moves) {
      this.moves = this.names.moves;
      steps.length = this.next = 0;
    }
    for (let at = 0; at < steps.length; at++) {
      const step = steps[at];
      if (step.parent !== parent.key || step.name !== name) continue;
      return { key: step.key, kind: NodeKind.DIRECTORY, start: step.start, size: 0, linked: true };
    }
    return undefined;
  }

  /** Follows a `find` that missed, under the same hold of the mount's lock. */
  add(parent: Node, name: string, { key, start }: Node): void {
    this.steps[this.next] = { parent: parent.key, name, key, start };
    this.next = (this.next + 1) % KEPT;
  }
}
