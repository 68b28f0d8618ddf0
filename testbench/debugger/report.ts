// The paragraphs that follow the message of a program's stop.
import type { ElfStop, Registers } from '../../hw/console/result.js';
import { isRam } from '../../hw/sh4/address-map.js';
import type { StopCause } from '../../hw/sh4/stop.js';
import type { KosKernel, KosThread } from './kos/kernel.js';
import { isHousekeeper, threadName, Waits } from './kos/waits.js';
import type { GuestMemory } from './program/guest-memory.js';
import type { Program } from './program/program.js';
import { stackLines } from './stack/stack-text.js';
import { type Context, marksAtomicSequence, Unwinder } from './stack/unwinder.js';

/** Here the running thread may well be innocent. */
const CONCERNS_ALL_THREADS: StopCause[] = ['deadlock', 'stuck', 'time-limit', 'interrupted'];
/** It runs on a stack of its own. */
const KOS_HANDLER = 'irq_handle_exception';
const MOST_LISTED = 64;
const NO_SYMBOLS = 'The program has no symbols, so callers are inferred from its code. Unstripped, it gets names.';

export const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

/** A kernel's handler and its shutdown have run since the stop, on the same stack. */
function asItWas(memory: GuestMemory, { stack }: ElfStop): GuestMemory {
  if (!stack) return memory;
  return {
    readMemory(address, length) {
      const start = address - stack.address;
      const isCopied = start >= 0 && start + length <= stack.bytes.length;
      return isCopied ? stack.bytes.subarray(start, start + length) : memory.readMemory(address, length);
    },
  };
}

const LARGEST_FRAME = 1 << 20;

function contextOf({ pc }: ElfStop, registers: Registers): Context {
  const hasStrayed = !isRam(registers.pc) || registers.pc % 2 !== 0;
  return { ...registers, strayFrom: hasStrayed && pc !== null && isRam(pc) ? pc : undefined };
}

function cycleLine(cycle: KosThread[]): string {
  const [first, ...others] = [...cycle, cycle[0]].map(threadName);
  return `The circle: ${first} waits for ${cycle.length === 1 ? 'itself' : others.join(', which waits for ')}.`;
}

function overflowLines(thread: KosThread | undefined, context: Context | undefined): string[] {
  const pointer = context?.r[marksAtomicSequence(context.r[15]) ? 1 : 15] ?? 0;
  // On its way there it has overwritten what the kernel knew of the thread.
  if (!isRam(pointer) && isRam(pointer + LARGEST_FRAME)) return ['(stack overflow? R15 has run off the start of RAM)'];
  const stack = thread?.stack;
  if (!stack || !isRam(pointer) || !isRam(stack.address) || pointer >= stack.address) return [];
  return [`(stack overflow? R15 is ${stack.address - pointer} bytes below the thread's stack of ${stack.bytes} bytes)`];
}

export class StopReport {
  private readonly memory: GuestMemory;
  private readonly unwinder: Unwinder;

  constructor(
    private readonly program: Program,
    private readonly kernel: KosKernel | undefined,
    live: GuestMemory,
    private readonly stop: ElfStop,
  ) {
    this.memory = asItWas(live, stop);
    this.unwinder = new Unwinder(program, this.memory);
  }

  paragraphs(): string[][] {
    const { kernel, memory, stop } = this;
    if (!stop.registers) return [];
    // A DMA breaks its rule long after it was started, and the CPU's stack by then says nothing.
    if (stop.cause === 'violation' && stop.pc !== null && stop.pc !== stop.registers.pc) {
      const start = { frames: [{ pc: stop.pc, wasInterrupted: false }] };
      return [['The DMA was started:', ...indented(stackLines(this.program, start))]];
    }
    const context = contextOf(stop, stop.registers);
    const threads = CONCERNS_ALL_THREADS.includes(stop.cause) ? (kernel?.threads(memory) ?? []) : [];
    if (threads.some(({ isCurrent }) => isCurrent)) return this.allThreads(threads, context);
    return [this.oneStack(context), ...(this.program.file.hasSymbols ? [] : [[NO_SYMBOLS]])];
  }

  private oneStack(context: Context): string[] {
    const { program, kernel, memory } = this;
    const stack = this.unwinder.unwind(context);
    const lines = stackLines(program, stack);
    const thread = kernel?.currentThread(memory);
    if (!kernel || !thread) return ['Call stack:', ...indented([...lines, ...overflowLines(undefined, context)])];
    const isInHandler = stack.frames.some(({ pc }) => program.scopesAt(pc).at(-1)!.name === KOS_HANDLER);
    // A fault in a handler has its registers saved over those of the thread.
    const own = isInHandler
      ? stack.frames.some(({ wasInterrupted }) => wasInterrupted) && kernel.savedContext(memory, thread)
      : context;
    return [
      `Call stack of ${isInHandler ? 'an interrupt handler, in ' : ''}${threadName(thread)}:`,
      ...indented([...lines, ...overflowLines(thread, own || undefined)]),
    ];
  }

  private allThreads(threads: KosThread[], running: Context): string[][] {
    const { program, memory } = this;
    const kernel = this.kernel!;
    const waits = new Waits(program, memory, threads);
    const cycles = waits.cycles();
    const rank = (thread: KosThread): number => {
      if (isHousekeeper(thread)) return 2;
      return thread.isCurrent || cycles.some((cycle) => cycle.includes(thread)) ? 0 : 1;
    };
    const listed = threads.toSorted((a, b) => rank(a) - rank(b)).slice(0, MOST_LISTED);
    const entries = listed.flatMap((thread) => {
      const context = thread.isCurrent ? running : kernel.savedContext(memory, thread);
      const lines = context && thread.state !== 'finished' ? stackLines(program, this.unwinder.unwind(context)) : [];
      if (!thread.isCurrent || !kernel.isInHandler(memory)) lines.push(...overflowLines(thread, context));
      return [`${threadName(thread)} ${waits.status(thread)}`.trimEnd(), ...indented(lines)];
    });
    if (threads.length > listed.length) entries.push(`and ${threads.length - listed.length} more`);
    return [cycles.map(cycleLine), ['Threads:', ...indented(entries)]].filter((lines) => lines.length > 0);
  }
}
