import { Guard, GuardName } from './guard.js';
import type { SharedMemory } from './shared-memory.js';
import { SharedTexts } from './shared-text.js';
import { ObjectKind, SyncObjects, Word } from './sync-objects.js';

export const MAX_THREADS = 512;
export const MAIN_THREAD = 1;
const MAIN_SLOT = 0;
const LABEL_BYTES = 64;

export const ThreadState = { FREE: 0, RUNNABLE: 1, BLOCKED: 2, FINISHED: 3 } as const;

/** How a wait ended. The last two are thrown at the waiter. */
export const Wake = { WOKEN: 0, TIMED_OUT: 1, DESTROYED: 2, DEADLOCK: 3, HALTED: 4 } as const;
export type Wake = (typeof Wake)[keyof typeof Wake];

export const Slot = {
  ID: 0,
  STATE: 1,
  /** What it waits on: a sync object's queue, `joinQueue(id)`, or `SLEEP_QUEUE`. */
  QUEUE: 2,
  /** Its place in that queue. */
  TICKET: 3,
  WAKE: 4,
  /** The word that it sleeps on; every nudge changes it. */
  SIGNAL: 5,
  /** Blocked with no timeout and nothing left to do meanwhile. */
  PARKED: 6,
  INTERRUPTED: 7,
  DETACHED: 8,
  FAILED: 9,
  /** Inside a kernel call, where stopping it could leave shared state half changed. */
  IN_KERNEL: 10,
  PRIORITY: 11,
  /** It returned nothing, so it left no outcome with the supervisor. */
  RETURNED_NOTHING: 12,
} as const;
export type Slot = (typeof Slot)[keyof typeof Slot];
const SLOT_WORDS = 16;

export const Control = {
  SLOTS: 0,
  LAST_ID: 1,
  TICKETS: 2,
  /** Under a seed: the slot of the one thread that may run. */
  RUNNING: 3,
  /** Under a seed: the running thread was handed the turn only to pick who is next. */
  MUST_PICK: 4,
  HALT: 5,
  /** Changes when something that a promise may wait for happens. */
  ACTIVITY: 6,
} as const;

export const SLEEP_QUEUE = 0;
export const joinQueue = (threadId: number): number => -threadId;

/** The threads of one machine and their wait queues. Changes need `guard`. */
export class ThreadTable {
  readonly guard: Guard;
  readonly objects: SyncObjects;
  readonly control: Int32Array;
  /** Infinity for a wait without timeout. */
  readonly deadlines: Float64Array;
  private readonly words: Int32Array;
  private readonly labels: SharedTexts;

  constructor(
    readonly memory: SharedMemory,
    readonly threadId: number,
  ) {
    this.guard = new Guard(memory, GuardName.SCHEDULER, threadId);
    this.objects = new SyncObjects(memory);
    this.control = memory.int32('thread control', Object.keys(Control).length);
    this.deadlines = memory.float64('thread deadlines', MAX_THREADS);
    this.words = memory.int32('threads', MAX_THREADS * SLOT_WORDS);
    this.labels = new SharedTexts(memory, 'thread labels', MAX_THREADS, LABEL_BYTES);
    if (memory.isNew) this.add('main', false);
  }

  get(slot: number, field: Slot): number {
    return this.words[slot * SLOT_WORDS + field];
  }

  set(slot: number, field: Slot, value: number): void {
    this.words[slot * SLOT_WORDS + field] = value;
  }

  label(slot: number): string {
    return this.labels.get(slot);
  }

  /** The new thread's slot, or -1 if the table is full. */
  add(label: string, detached: boolean): number {
    let slot = 0;
    while (slot < MAX_THREADS && this.get(slot, Slot.STATE) !== ThreadState.FREE) slot++;
    if (slot === MAX_THREADS) return -1;
    this.control[Control.SLOTS] = Math.max(this.control[Control.SLOTS], slot + 1);
    this.words.fill(0, slot * SLOT_WORDS, (slot + 1) * SLOT_WORDS);
    this.set(slot, Slot.ID, ++this.control[Control.LAST_ID]);
    this.set(slot, Slot.STATE, ThreadState.RUNNABLE);
    this.set(slot, Slot.DETACHED, Number(detached));
    this.labels.set(slot, label);
    return slot;
  }

  slots(where: (slot: number) => boolean): number[] {
    const slots: number[] = [];
    for (let slot = 0; slot < this.control[Control.SLOTS]; slot++) {
      if (this.get(slot, Slot.STATE) !== ThreadState.FREE && where(slot)) slots.push(slot);
    }
    return slots;
  }

  /** -1 for a thread that never was, or is gone. */
  slotOf(threadId: number): number {
    return this.slots((slot) => this.get(slot, Slot.ID) === threadId)[0] ?? -1;
  }

  liveSlots(): number[] {
    return this.slots((slot) => this.get(slot, Slot.STATE) !== ThreadState.FINISHED);
  }

  isBlocked(slot: number): boolean {
    return this.get(slot, Slot.STATE) === ThreadState.BLOCKED;
  }

  /** In order of arrival. */
  waiters(queue: number): number[] {
    return this.slots((slot) => this.isBlocked(slot) && this.get(slot, Slot.QUEUE) === queue).sort(
      (a, b) => (this.get(a, Slot.TICKET) - this.get(b, Slot.TICKET)) | 0,
    );
  }

  block(slot: number, queue: number, deadline: number): void {
    this.set(slot, Slot.STATE, ThreadState.BLOCKED);
    this.set(slot, Slot.QUEUE, queue);
    this.set(slot, Slot.TICKET, this.control[Control.TICKETS]++);
    this.deadlines[slot] = deadline;
  }

  unblock(slot: number, how: Wake): void {
    this.set(slot, Slot.STATE, ThreadState.RUNNABLE);
    this.set(slot, Slot.WAKE, how);
    this.nudge(slot);
  }

  /** Wakes the first `count` waiters and returns how many there were. */
  wake(queue: number, count = Infinity, how: Wake = Wake.WOKEN): number {
    const woken = this.waiters(queue).slice(0, count);
    for (const slot of woken) this.unblock(slot, how);
    return woken.length;
  }

  /** Makes a thread look again at why it sleeps. */
  nudge(slot: number): void {
    this.set(slot, Slot.PARKED, 0);
    Atomics.add(this.words, slot * SLOT_WORDS + Slot.SIGNAL, 1);
    Atomics.notify(this.words, slot * SLOT_WORDS + Slot.SIGNAL);
  }

  signal(slot: number): number {
    return Atomics.load(this.words, slot * SLOT_WORDS + Slot.SIGNAL);
  }

  /** Sleeps until a nudge after `signal` was read. */
  sleep(slot: number, signal: number, milliseconds = Infinity): void {
    Atomics.wait(this.words, slot * SLOT_WORDS + Slot.SIGNAL, signal, milliseconds);
  }

  noteActivity(): void {
    Atomics.add(this.control, Control.ACTIVITY, 1);
    Atomics.notify(this.control, Control.ACTIVITY);
  }

  /**
   * Ends this table's thread; for one that died, the supervisor does so in its name. Its kernel locks are
   * freed, and after a failure its mutexes too, so that no other thread is left waiting for them.
   */
  finish(failed: boolean): void {
    for (const name of Object.values(GuardName)) new Guard(this.memory, name, this.threadId).releaseForDeadThread();
    this.guard.hold(() => {
      const slot = this.slotOf(this.threadId);
      if (slot < 0 || this.get(slot, Slot.STATE) === ThreadState.FINISHED) return;
      this.abandonLocks(failed);
      this.set(slot, Slot.FAILED, Number(failed));
      this.set(slot, Slot.STATE, this.get(slot, Slot.DETACHED) ? ThreadState.FREE : ThreadState.FINISHED);
      this.wake(joinQueue(this.threadId));
      if (this.control[Control.RUNNING] === slot) {
        this.control[Control.MUST_PICK] = 1;
        Atomics.store(this.control, Control.RUNNING, MAIN_SLOT);
      }
      // The main thread outlives the others. If it sleeps, it now picks the next thread or finds a deadlock.
      this.nudge(MAIN_SLOT);
      this.noteActivity();
    });
  }

  private abandonLocks(mutexesToo: boolean): void {
    const { words } = this.objects;
    for (const address of this.objects.addresses()) {
      const kind = words[address + Word.KIND];
      if (kind !== ObjectKind.KERNEL_LOCK && kind !== ObjectKind.MUTEX) continue;
      if (words[address + Word.OWNER] === this.threadId && (mutexesToo || kind === ObjectKind.KERNEL_LOCK)) {
        words[address + Word.ABANDONED] = 1;
        Atomics.store(words, address + Word.OWNER, 0);
      }
      // A thread that died may also have been the one woken to take a free lock.
      if (mutexesToo || words[address + Word.ABANDONED]) this.wake(address);
    }
  }
}
