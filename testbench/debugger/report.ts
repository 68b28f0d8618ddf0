// The paragraphs that follow the message of a program's stop.
import { hex, type StopCause } from '../../hw/sh4/stop.js';
import type { KosKernel, KosThread } from './kos/kernel.js';
import { isHousekeeper, threadName, Waits } from './kos/waits.js';
import type { GuestMemory } from './program/guest-memory.js';
import type { Program } from './program/program.js';
import { stackLines } from './stack/stack-text.js';
import { type Context, Unwinder } from './stack/unwinder.js';

/** Of an `ElfStop`, what a report is made from. */
export interface StopState {
  cause: StopCause;
  registers: Context | null;
  /** A copy from that moment: a kernel's handler and shutdown have run since. */
  stack?: { address: number; bytes: Uint8Array } | null;
}

/** Here the running thread may well be innocent. */
const CONCERNS_ALL_THREADS: string[] = ['deadlock', 'stuck', 'time-limit', 'interrupted'];
const MOST_LISTED = 64;

export const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function asItWas(memory: GuestMemory, stack: StopState['stack']): GuestMemory {
  if (!stack) return memory;
  return {
    readMemory(address, length) {
      const start = address - stack.address;
      const isCopied = start >= 0 && start + length <= stack.bytes.length;
      return isCopied ? stack.bytes.subarray(start, start + length) : memory.readMemory(address, length);
    },
  };
}

function cycleLine(cycle: KosThread[]): string {
  const [first, ...others] = [...cycle, cycle[0]].map(threadName);
  return `The circle: ${first} waits for ${cycle.length === 1 ? 'itself' : others.join(', which waits for ')}.`;
}

function overflowLines({ stack }: KosThread, context: Context | undefined): string[] {
  const pointer = context?.r[15] ?? Infinity;
  if (!stack || pointer >= stack.address) return [];
  return [
    `(its stack pointer, ${hex(pointer)}, is ${stack.address - pointer} bytes below its stack of ${stack.bytes})`,
  ];
}

export function explainStop(
  program: Program,
  kernel: KosKernel | undefined,
  live: GuestMemory,
  stop: StopState,
): string[][] {
  const { cause, registers } = stop;
  if (!registers) return [];
  const memory = asItWas(live, stop.stack);
  const unwinder = new Unwinder(program, memory);
  const linesFrom = (context: Context | undefined): string[] =>
    context ? stackLines(program, unwinder.unwind(context)) : [];
  const threads = kernel?.threads(memory) ?? [];
  const current = threads.find(({ isCurrent }) => isCurrent);

  if (!kernel || !current || !CONCERNS_ALL_THREADS.includes(cause)) {
    const stack = unwinder.unwind(registers);
    const isInHandler = stack.frames.some(({ wasInterrupted }) => wasInterrupted);
    const interrupted = current && isInHandler ? kernel?.savedContext(memory, current) : undefined;
    const lines = [...stackLines(program, stack), ...(current ? overflowLines(current, interrupted ?? registers) : [])];
    const hint = program.file.hasSymbols
      ? []
      : [['The program has no symbols, so callers are inferred from its code. Unstripped, it gets names and threads.']];
    return [[`Call stack${current ? ` of ${threadName(current)}` : ''}:`, ...indented(lines)], ...hint];
  }

  const waits = new Waits(program, memory, threads);
  const cycles = waits.cycles();
  const rank = (thread: KosThread): number => {
    if (isHousekeeper(thread)) return 2;
    return cycles.some((cycle) => cycle.includes(thread)) || thread === current ? 0 : 1;
  };
  const listed = threads.toSorted((a, b) => rank(a) - rank(b)).slice(0, MOST_LISTED);
  const entries = listed.flatMap((thread) => {
    const context = thread === current ? registers : kernel.savedContext(memory, thread);
    const lines = thread.state === 'finished' ? [] : [...linesFrom(context), ...overflowLines(thread, context)];
    return [`${threadName(thread)} ${waits.status(thread)}`.trimEnd(), ...indented(lines)];
  });
  if (threads.length > listed.length) entries.push(`and ${threads.length - listed.length} more`);
  return [cycles.map(cycleLine), ['Threads:', ...indented(entries)]].filter((lines) => lines.length > 0);
}
