import { HIGHEST_ID } from '../kos/kernel.js';
import { Waits } from '../kos/waits.js';
import type { Context } from '../stack/unwinder.js';
import type { Debuggee, DebugTarget } from './debuggee.js';
import { liveRegisters, pastRegisters, type RegisterFile, savedRegisters } from './registers.js';

export interface GdbThread {
  id: number;
  name: string;
  status: string;
  registers: RegisterFile;
  /** Where it will go on. Undefined for the thread that the CPU is in. */
  saved?: Context;
}

export interface GdbThreads {
  all: GdbThread[];
  /** The one to show first: where it stopped, or in a deadlock one that is to blame. */
  stopped: GdbThread;
}

/** KOS gives this number to the thread that has been running since the entry point. */
const FIRST_ID = 1;
const HANDLER_ID = HIGHEST_ID + 1;

function cpuRegisters({ machine: { cpu } }: DebugTarget, debuggee: Debuggee): RegisterFile {
  if (debuggee.pastRegisters) return pastRegisters(cpu, debuggee.pastRegisters);
  const live = liveRegisters(cpu);
  return {
    ...live,
    read: (register) => (register.name === 'pc' && debuggee.isAtDelaySlot ? cpu.pc + 2 : live.read(register)),
  };
}

/** KOS's threads, or the CPU as the only one. A handler is a thread of its own, so the one it interrupted keeps its stack. */
export function listThreads(target: DebugTarget, debuggee: Debuggee): GdbThreads {
  const { machine, inspector } = target;
  const { kernel, program } = inspector;
  const registers = cpuRegisters(target, debuggee);
  const threads = kernel?.threads(machine).filter(({ id }) => id !== undefined) ?? [];
  if (!kernel || !threads.some(({ isCurrent }) => isCurrent)) {
    const only = { id: FIRST_ID, name: 'SH-4', status: '', registers };
    return { all: [only], stopped: only };
  }

  const waits = new Waits(program, machine, threads);
  const isInHandler = kernel.isInHandler(machine);
  const all = threads.map((thread): GdbThread => {
    const identity = { id: thread.id!, name: thread.label ?? '', status: waits.status(thread) };
    if (thread.isCurrent && !isInHandler) return { ...identity, registers };
    return {
      ...identity,
      registers: savedRegisters(machine, kernel, thread),
      saved: kernel.savedContext(machine, thread),
    };
  });
  if (isInHandler) all.push({ id: HANDLER_ID, name: 'interrupt handler', status: '', registers });

  const isIdle = !isInHandler && threads.some((thread) => thread.isCurrent && thread.label === '[idle]');
  const { halt } = debuggee;
  const isDeadlock = halt.kind === 'failure' && (isIdle || halt.stop.cause === 'deadlock');
  const blamed = isDeadlock ? (waits.cycles().at(0)?.[0] ?? waits.firstStuck()) : undefined;
  const stopped = all.find((thread) => (blamed ? thread.id === blamed.id : thread.registers === registers))!;
  return { all, stopped };
}
