import { DMA_OWNER, INTERRUPT_OWNER, ObjectKind, Word } from './sync-objects.js';
import { SLEEP_QUEUE, Slot, ThreadState, type ThreadTable } from './thread-table.js';

export function describeThread(table: ThreadTable, threadId: number): string {
  if (threadId === INTERRUPT_OWNER) return 'an interrupt handler';
  if (threadId === DMA_OWNER) return 'a DMA transfer';
  const slot = table.slotOf(threadId);
  return slot < 0 ? `thread ${threadId}` : `thread ${threadId} (${table.label(slot)})`;
}

/** What a thread in `queue` is waiting for. */
export function describeQueue(table: ThreadTable, queue: number): string {
  if (queue === SLEEP_QUEUE) return 'its sleep to end';
  if (queue < 0) return `${describeThread(table, -queue)} to end`;
  return table.objects.name(table.objects.addressOf(queue));
}

/** Who holds the lock that `slot` waits for, or 0. */
function blockerOf(table: ThreadTable, slot: number): number {
  const queue = table.get(slot, Slot.QUEUE);
  if (!table.isBlocked(slot) || queue <= 0) return 0;
  return table.objects.words[table.objects.addressOf(queue) + Word.OWNER];
}

function whyStuck(table: ThreadTable, slot: number): string {
  const queue = table.get(slot, Slot.QUEUE);
  if (queue <= 0) return '';
  const owner = blockerOf(table, slot);
  if (owner === table.get(slot, Slot.ID)) return ', which it holds itself';
  if (owner !== 0) {
    const ended = owner > 0 && !table.liveSlots().includes(table.slotOf(owner));
    return `, held by ${describeThread(table, owner)}${ended ? ', which has ended' : ''}`;
  }
  const address = table.objects.addressOf(queue);
  const value = table.objects.words[address + Word.VALUE];
  switch (table.objects.words[address + Word.KIND]) {
    case ObjectKind.BARRIER:
      return `, which ${table.waiters(queue).length} of its ${value} threads have reached`;
    case ObjectKind.RWSEM:
      return `, held by ${value} reader${value === 1 ? '' : 's'}`;
    default:
      return ', which no thread is left to signal';
  }
}

/** Who holds what and who waits for what, a line for each thread. */
export function describeDeadlock(table: ThreadTable): string {
  const { objects } = table;
  const lines = table
    .slots(() => true)
    .flatMap((slot) => {
      const id = table.get(slot, Slot.ID);
      const name = describeThread(table, id);
      if (table.get(slot, Slot.STATE) === ThreadState.FINISHED) {
        return table.get(slot, Slot.FAILED) ? [`${name} ended with an error, which joining it will throw`] : [];
      }
      const held = objects.addresses().filter((address) => objects.words[address + Word.OWNER] === id);
      const holds = held.length > 0 ? ` holds ${held.map((address) => objects.name(address)).join(', ')} and` : '';
      if (!table.isBlocked(slot)) return [`${name}${holds} awaits a promise`];
      return [`${name}${holds} waits for ${describeQueue(table, table.get(slot, Slot.QUEUE))}${whyStuck(table, slot)}`];
    });
  return ['deadlock: every thread is blocked for good', ...lines].join('\n  ');
}

/** True if two or more threads wait for each other's locks in a ring. */
export function hasLockCycle(table: ThreadTable): boolean {
  const live = table.liveSlots();
  return live.some((first) => {
    let slot = first;
    for (let length = 1; length <= live.length; length++) {
      slot = table.slotOf(blockerOf(table, slot));
      if (slot < 0) return false;
      if (slot === first) return length > 1;
    }
    return false;
  });
}
