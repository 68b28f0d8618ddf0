/**
 * What all translated code shares: the loop that goes from region to region, and the operand cache's ordinary work.
 *
 * The helpers do what `Memory` and `OperandCache` would, but only where no stale byte, flag or device is involved.
 * Otherwise they change nothing and return a negative number, and the interpreter executes that instruction.
 */
import {
  At,
  CACHE_ENTRIES,
  CACHE_RAM_PAGE_BYTES,
  CODE_WINDOW_BYTES,
  EMPTY_ENTRY,
  INDEX_MODE_SHIFT,
  LINE_BYTES,
  LINE_SHIFT,
  NOWHERE,
  P2,
  PHYSICAL_MASK,
  QUEUE_AREA_MASK,
  QUEUE_BYTES,
  QUEUE_TARGET_MASK,
  RAM_MASK,
  Region,
  REGION_SHIFT,
  WINDOW_BYTES,
  WINDOW_SHIFT,
} from '../state/layout.js';
import { Line, NO_TAG, SLOW_READ, SLOW_WRITE } from '../state/lines.js';
import { cacheRamPageBit, Ccr } from '../state/registers.js';
import {
  call,
  callTable,
  type Code,
  type Definition,
  DROP,
  either,
  type Exported,
  give,
  i32,
  i64,
  instantiate,
  jumpIf,
  loop,
  select,
  type SharedMemory,
  Signature,
  type Table,
  when,
} from './wasm.js';

/** Each takes an address. READ and WRITE also take its alignment mask, and MAINTAIN whether to drop the line. */
export const Helper = { READ: 0, WRITE: 1, MAINTAIN: 2, PREFETCH: 3, SWAP_BANKS: 4 };
export const SWAP_BANKS = [call(Helper.SWAP_BANKS, 0, 0), DROP];

/** Why translated code gave control back. */
export const Exit = {
  /** No region starts at the PC. */
  NO_REGION: 0,
  /** The instruction at the PC is the interpreter's to execute. */
  DECLINED: 1,
  /** The budget might run out before the next look at it. */
  SHORT_BUDGET: 2,
};

export interface Runtime {
  /** Runs regions from a PC on, and returns the next PC. */
  run: Exported;
  helpers: Exported[];
}

const { add, and, eq, ne, or, shl, shrU, load, store } = i32;
const BANK_BYTES = 16 * 4;
const DONE = give(0);
const DECLINE = give(NOWHERE);

/** The offset in either table of tags. */
export const tagIndex = (address: Code): Code => and(shrU(address, LINE_SHIFT - 2), 4 * (CACHE_ENTRIES - 1));

const kindOf = (address: Code): Code => i32.load8U(shrU(address, REGION_SHIFT), At.regions);
const lineOf = (address: Code): Code => shrU(and(address, RAM_MASK), LINE_SHIFT);
const flagsOf = (line: Code): Code => i32.load8U(line, At.lineFlags);

/** The offset in the tables of the cache's entries. */
function entryOf(address: Code): Code {
  const low = and(shrU(address, LINE_SHIFT), load(At.indexMasks));
  return shl(or(low, and(shrU(address, INDEX_MODE_SHIFT), load(At.indexMasks + 4))), 2);
}

function clean(entry: Code, line: Code): Code {
  const index = shl(and(line, CACHE_ENTRIES - 1), 2);
  return [store(entry, 0, At.cacheDirty), store(index, NO_TAG, At.readTags), store(index, NO_TAG, At.writeTags)];
}

/**
 * The commonest miss, short enough to stand in a tight loop: a line takes the place of one whose tag vouches for it,
 * in the same mirror of RAM. Copying between buffers a multiple of 16 KiB apart does that at every access.
 */
export function quickMiss(address: Code, bytes: number, isWrite: boolean): { applies: Code; replace: Code } {
  const index = tagIndex(address);
  const tag = and(address, -LINE_BYTES);
  const differences = i32.xor(load(index, At.readTags), and(address, -LINE_BYTES | (bytes - 1)));
  const flags = and(flagsOf(lineOf(address)), isWrite ? SLOW_WRITE : SLOW_READ);
  return {
    applies: i32.eqz(or(or(and(differences, ~RAM_MASK | (LINE_BYTES - 1)), flags), load(At.isUnusual))),
    replace: [
      store(index, tag, At.readTags),
      store(index, isWrite ? tag : NO_TAG, At.writeTags),
      store(index, lineOf(address), At.cacheLines),
      store(index, +isWrite, At.cacheDirty),
    ],
  };
}

function locateOutsideRam(signature: Signature, kind: Code, isWrite: boolean): Code {
  const address = signature.parameters[0].get;
  const start = signature.local();
  const pageBit = select(and(load(At.cacheControl), Ccr.OIX), cacheRamPageBit(Ccr.OIX), cacheRamPageBit(0));
  const page = i32.mul(and(shrU(address, pageBit), 1), CACHE_RAM_PAGE_BYTES);
  const offset = add(start.get, and(address, WINDOW_BYTES - 1));
  return [
    when(eq(kind, Region.STORE_QUEUES), give(add(At.queues, and(address, 2 * QUEUE_BYTES - 1)))),
    when(eq(kind, Region.CACHE_RAM), give(add(add(At.cacheRam, page), and(address, CACHE_RAM_PAGE_BYTES - 1)))),
    when(ne(kind, Region.EXTERNAL), DECLINE),
    start.set(load(shl(shrU(and(address, PHYSICAL_MASK), WINDOW_SHIFT), 2), At.windows)),
    when(eq(start.get, NOWHERE), DECLINE),
    isWrite ? when(flagsOf(shrU(offset, LINE_SHIFT)), DECLINE) : [],
    give(offset),
  ];
}

/** Returns the offset in the buffer. */
function locate(isWrite: boolean): Definition {
  const signature = new Signature(2);
  const [address, alignment] = signature.parameters.map(({ get }) => get);
  const [kind, line, flags, entry, held] = Array.from({ length: 5 }, () => signature.local());
  const found = give(and(address, RAM_MASK));
  const isStale = load(entry.get, At.cacheStale);
  const tag = (table: number): Code => store(tagIndex(address), and(address, -LINE_BYTES), table);
  // Data may share a line with code, as a stack or a variable at the end of the program does.
  const hasCode = and(flags.get, Line.CODE);
  const codeFromHere = shrU(i32.load16U(shl(line.get, 1), At.codeMasks), shrU(and(address, LINE_BYTES - 1), 1));
  const halfwords = i32.sub(shl(2, shrU(alignment, 1)), 1);
  const writeToRam = when(eq(held.get, line.get), [when(isStale, DECLINE), clean(entry.get, line.get)]);
  const body = [
    when(and(address, alignment), DECLINE),
    when(i32.ltU(kind.tee(kindOf(address)), Region.UNCACHED), locateOutsideRam(signature, kind.get, isWrite)),
    when(and(flags.tee(flagsOf(line.tee(lineOf(address)))), isWrite ? SLOW_WRITE & ~Line.CODE : SLOW_READ), DECLINE),
    isWrite ? when(hasCode, when(and(codeFromHere, halfwords), DECLINE)) : [],
    held.set(load(entry.tee(entryOf(address)), At.cacheLines)),
    isWrite ? when(ne(kind.get, Region.COPY_BACK), [writeToRam, found]) : when(eq(kind.get, Region.UNCACHED), found),
    when(or(isStale, and(i32.load8U(add(held.get, At.lineFlags)), Line.OVERWRITTEN)), DECLINE),
    when(ne(held.get, line.get), [clean(entry.get, held.get), store(entry.get, line.get, At.cacheLines)]),
    tag(At.readTags),
    isWrite ? [when(i32.eqz(hasCode), tag(At.writeTags)), store(entry.get, 1, At.cacheDirty)] : [],
    found,
  ];
  return { signature, body };
}

function maintain(): Definition {
  const signature = new Signature(2);
  const [address, drops] = signature.parameters.map(({ get }) => get);
  const [line, entry] = [signature.local(), signature.local()];
  const body = [
    when(i32.ltU(kindOf(address), Region.WRITE_THROUGH), DONE),
    when(and(flagsOf(line.tee(lineOf(address))), Line.OVERWRITTEN), DECLINE),
    when(ne(load(entry.tee(entryOf(address)), At.cacheLines), line.get), DONE),
    when(load(entry.get, At.cacheStale), DECLINE),
    clean(entry.get, line.get),
    when(drops, store(entry.get, EMPTY_ENTRY, At.cacheLines)),
    DONE,
  ];
  return { signature, body };
}

function prefetch(): Definition {
  const signature = new Signature(2);
  const address = signature.parameters[0].get;
  const [queue, offset] = [signature.local(), signature.local()];
  const area = and(load(shrU(queue.tee(and(address, QUEUE_BYTES)), 3), At.queueAreas), QUEUE_AREA_MASK);
  const target = or(or(shl(area, 24), and(address, QUEUE_TARGET_MASK)), P2);
  const body = [
    when(i32.geU(kindOf(address), Region.WRITE_THROUGH), give(call(Helper.READ, address, 0))),
    when(ne(kindOf(address), Region.STORE_QUEUES), DONE),
    either(
      i32.ltS(offset.tee(call(Helper.WRITE, target, QUEUE_BYTES - 1)), 0),
      DECLINE,
      [0, 8, 16, 24].map((at) => i64.store(offset.get, i64.load(queue.get, At.queues + at), at)),
    ),
    DONE,
  ];
  return { signature, body };
}

function swapBanks(): Definition {
  const body = Array.from({ length: BANK_BYTES / 8 }, (_, pair) => {
    const [front, back] = [At.floats + 8 * pair, At.floats + BANK_BYTES + 8 * pair];
    // The first value waits on the stack while its place is overwritten.
    return i64.store(back, [i64.load(front), i64.store(front, i64.load(back))]);
  });
  return { signature: new Signature(2), body: [body, DONE] };
}

function dispatch(): Definition {
  const signature = new Signature(1);
  const [pc] = signature.parameters;
  const region = signature.local();
  const again = {};
  const body = [
    store(At.exit, Exit.NO_REGION),
    loop(again, [
      when(i32.eqz(region.tee(i32.load16U(and(pc.get, CODE_WINDOW_BYTES - 2), At.entries))), give(pc.get)),
      pc.set(callTable(region.get, pc.get)),
      jumpIf(i32.eqz(load(At.exit)), again),
    ]),
    pc.get,
  ];
  return { signature, body };
}

export function startRuntime(memory: SharedMemory, table: Table): Runtime {
  const functions = instantiate([locate(false), locate(true), maintain(), prefetch(), swapBanks(), dispatch()], {
    memory,
    table,
  });
  return { run: functions.pop()!, helpers: functions };
}
