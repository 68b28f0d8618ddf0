// Where KOS keeps what it knows of a thread. That differs between its versions, so no offset is assumed.
import { isRam } from '../../../hw/sh4/address-map.js';
import type { Member } from '../dwarf/types.js';
import { type GuestMemory, readText, readUnsigned } from '../program/guest-memory.js';
import type { Program } from '../program/program.js';

export const SAVED_REGISTERS = ['pc', 'pr', 'gbr', 'vbr', 'mach', 'macl', 'sr', 'fpul', 'fpscr', 'fr', 'r'] as const;
export type SavedRegister = (typeof SAVED_REGISTERS)[number];

export interface Field {
  offset: number;
  bytes: number;
}

/** Offsets in `kthread_t`. What is missing is not known. */
export interface ThreadLayout {
  next: number;
  id?: Field;
  label?: Field;
  state?: Field;
  stateNames: Map<number, string>;
  waitObject?: Field;
  waitMessage?: Field;
  waitTimeout?: Field;
  stack?: Field;
  stackBytes?: Field;
  registers: Partial<Record<SavedRegister, number>>;
}

const MOST_THREADS = 4096;
/** The members that are wanted come before the C library's, which are large. */
const SEARCHED_BYTES = 1024;
const LABEL_BYTES = 256;
const State = { RUNNING: 1, READY: 2, WAIT: 3, FINISHED: 5 };

/** The addresses of the threads, newest first. The list ends early where it is damaged. */
export function followList(memory: GuestMemory, head: number, next: number): number[] {
  const threads = new Set<number>();
  for (let link = head; threads.size < MOST_THREADS;) {
    const thread = readUnsigned(memory, link) ?? 0;
    // Each thread points back at the link that leads to it.
    if (!isRam(thread) || threads.has(thread) || readUnsigned(memory, thread + next + 4) !== link) break;
    threads.add(thread);
    link = thread + next;
  }
  return [...threads];
}

/** From the type of `thd_current`. */
export function declaredLayout({ types, file }: Program, current: number): ThreadLayout | undefined {
  const members = types.members(types.inner(types.ofVariable(file.linked(current) ?? 0)));
  const [links, context, state] = ['t_list', 'context', 'state'].map((name) => members.get(name));
  if (!links || !context) return undefined;
  const saved = types.members(context.type);
  const offsets = SAVED_REGISTERS.map((name) => [
    name,
    saved.has(name) ? context.offset + saved.get(name)!.offset : undefined,
  ]);
  const scalar = (name: string): Member | undefined =>
    (members.get(name)?.bytes ?? 0) <= 8 ? members.get(name) : undefined;
  const label = members.get('label');
  const stateNames = [...(state ? types.enumerators(state.type) : [])];
  return {
    next: links.offset,
    id: scalar('tid'),
    label: label && { ...label, bytes: Math.min(label.bytes, LABEL_BYTES) },
    state: scalar('state'),
    stateNames: new Map(stateNames.map(([value, name]) => [value, name.replace(/^STATE_/, '').toLowerCase()])),
    waitObject: scalar('wait_obj'),
    waitMessage: scalar('wait_msg'),
    waitTimeout: scalar('wait_timeout'),
    stack: scalar('stack'),
    stackBytes: scalar('stack_size'),
    registers: Object.fromEntries(offsets) as ThreadLayout['registers'],
  };
}

/** The first word-aligned offset that passes the test. */
function findWord(test: (offset: number) => boolean, from = 0): Field | undefined {
  for (let offset = from; offset < SEARCHED_BYTES; offset += 4) if (test(offset)) return { offset, bytes: 4 };
  return undefined;
}

/** A thread that has called the scheduler has the same address in PC and PR, and VBR two words on. */
function observedRegisters(
  program: Program,
  word: (offset: number) => number,
  next: number,
): ThreadLayout['registers'] {
  const vbr = program.file.addressOf('irq_vma_table');
  const pc = findWord((at) => isRam(word(at)) && word(at + 4) === word(at) && word(at + 12) === vbr)?.offset;
  if (pc === undefined) return {};
  // R0 to R15 come after the floating-point banks where the registers open the structure, and first where they do not.
  const r = pc < next ? pc + 160 : pc - 64;
  const common = { pc, pr: pc + 4, gbr: pc + 8, vbr: pc + 12, mach: pc + 16, macl: pc + 20, sr: pc + 24 };
  if (!isRam(word(r + 60))) return {};
  return pc < next ? { ...common, r, fpul: pc + 28, fr: pc + 32, fpscr: r + 64 } : { ...common, r };
}

/**
 * For a program with only symbols: finds the members in memory, by the values that they must have in KOS's own
 * threads. `[idle]` has its label, and the reaper waits on a semaphore that has a symbol.
 */
export function observedLayout(program: Program, memory: GuestMemory, head: number): ThreadLayout | undefined {
  const word = (thread: number, offset: number): number => readUnsigned(memory, thread + offset) ?? 0;
  const newest = word(head, 0);
  const next = isRam(newest) ? findWord((at) => word(newest, at + 4) === head)?.offset : undefined;
  if (next === undefined) return undefined;
  const threads = followList(memory, head, next);
  const label = findWord((at) => threads.some((thread) => readText(memory, thread + at, 8) === '[idle]'));
  if (!label) return undefined;
  const isFalling = (at: number): boolean =>
    threads.every(
      (thread, index) => word(thread, at) > (index + 1 < threads.length ? word(threads[index + 1], at) : 0),
    );
  const id = findWord((at) => isFalling(at) && word(threads.at(-1)!, at) <= 2, next);
  const layout = { next, id, label: { ...label, bytes: LABEL_BYTES }, stateNames: new Map(), registers: {} };

  const reaper = threads.find((thread) => readText(memory, thread + label.offset, 16) === '[reaper]');
  if (reaper === undefined) return layout;
  const inReaper = (offset: number): number => word(reaper, offset);
  const waitMessage = findWord((at) => isRam(inReaper(at)) && readText(memory, inReaper(at), 16) === 'sem_wait', next);
  if (!waitMessage || inReaper(waitMessage.offset - 4) !== program.file.addressOf('thd_reap_sem')) return layout;
  const [waitObject, state] = [4, 8].map((distance) => ({ offset: waitMessage.offset - distance, bytes: 4 }));
  return {
    ...layout,
    waitObject,
    waitMessage,
    state: inReaper(state.offset) === State.WAIT ? state : undefined,
    // State 4 has had two meanings.
    stateNames: new Map(Object.entries(State).map(([name, value]) => [value, name.toLowerCase()])),
    registers: observedRegisters(program, inReaper, next),
  };
}
