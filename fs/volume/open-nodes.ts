import { MAX_OPEN_FILES } from '../../kos/vfs/descriptors.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Node, NodeKind } from './format.js';

const Field = { USERS: 0, KEY: 1, KIND: 2, START: 3, SIZE: 4, LINKED: 5 } as const;
const FIELDS = Object.keys(Field).length;

/** One record for each node that is open, however often and in whichever threads, so that all agree on it. */
export class OpenNodes {
  private readonly records: Float64Array;
  /** No record from here on is in use. */
  private readonly limit: Int32Array;

  constructor(memory: SharedMemory) {
    this.records = memory.float64('open nodes', MAX_OPEN_FILES * FIELDS);
    this.limit = memory.int32('open node limit', 1);
  }

  /** The record of the linked node with this key, or -1. */
  find(key: number): number {
    const { records } = this;
    for (let at = 0; at < this.limit[0]; at += FIELDS) {
      if (records[at + Field.KEY] === key && records[at + Field.USERS] > 0 && records[at + Field.LINKED]) return at;
    }
    return -1;
  }

  open(node: Node): number {
    let at = this.find(node.key);
    if (at < 0) {
      for (at = 0; this.records[at + Field.USERS] > 0;) at += FIELDS;
      this.limit[0] = Math.max(this.limit[0], at + FIELDS);
      this.store(at, node);
    }
    this.records[at + Field.USERS]++;
    return at;
  }

  /** True if that was its last user. */
  close(at: number): boolean {
    const isLast = --this.records[at + Field.USERS] === 0;
    while (this.limit[0] > 0 && this.records[this.limit[0] - FIELDS + Field.USERS] === 0) this.limit[0] -= FIELDS;
    return isLast;
  }

  load(at: number): Node {
    const { records } = this;
    return {
      key: records[at + Field.KEY],
      kind: records[at + Field.KIND] as NodeKind,
      start: records[at + Field.START],
      size: records[at + Field.SIZE],
      linked: records[at + Field.LINKED] !== 0,
    };
  }

  store(at: number, node: Node): void {
    const { records } = this;
    records[at + Field.KEY] = node.key;
    records[at + Field.KIND] = node.kind;
    records[at + Field.START] = node.start;
    records[at + Field.SIZE] = node.size;
    records[at + Field.LINKED] = Number(node.linked);
  }
}
