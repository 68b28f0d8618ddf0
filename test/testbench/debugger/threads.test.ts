import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Inspector } from '../../../testbench/debugger/inspector.js';
import { dice } from '../../support/dice.js';
import { kosElf } from '../../support/samples.js';
import { consoleWith, lineOf, objcopy, program, reportOn } from './support.js';

const headings = (report: string[]) => report.filter((line) => !line.startsWith('at '));
const functions = (report: string[]) => report.map((line) => line.replace(/^(at \w+) .*/, '$1'));

const deadlock = (first: string, second: string) => [
  'The circle: thread 4 (game) waits for thread 5 (<auto?save>), which waits for thread 4 (game).',
  'Threads:',
  `thread 4 (game) waits for mutex ${second}, held by thread 5 (<auto?save>)`,
  `thread 5 (<auto?save>) waits for mutex ${first}, held by thread 4 (game)`,
  'thread 1 ([kernel]) waits for thread 4 (game) to end',
  'thread 2 ([idle]) is running',
  'thread 3 ([reaper]) waits for semaphore thd_reap_sem',
];

test('a deadlock lists each thread, with the layout that the debug information gives', (context) => {
  const report = reportOn(program(context, 'threads', '-gdwarf-5'));
  expect(headings(report)).toEqual(deadlock('saves.locks[0]', 'saves.locks[1]'));
  expect(functions(report).slice(3, 7)).toEqual(['at run_next', 'at wait_for', 'at lock', 'at play']);
  expect(report).toContain(`at autosave (${lineOf('threads', 'autosave')})`);
  expect(report).toContain(`at main (${lineOf('threads', 'join')})`);
});

test('with only symbols the layout is found in memory', (context) => {
  const elf = program(context, 'threads', '-gdwarf-5');
  const report = reportOn(objcopy(elf, '--strip-debug'));
  expect(headings(report)).toEqual(deadlock('saves+4', 'saves+16'));
  expect(functions(report).filter((line) => line.startsWith('at '))).toEqual(
    functions(reportOn(elf)).filter((line) => line.startsWith('at ')),
  );
});

test('what memory does not confirm is left out', (context) => {
  const report = reportOn(objcopy(program(context, 'threads', '-gdwarf-5'), '--strip-debug -N thd_reap_sem'));
  expect(functions(report)).toEqual([
    'Threads:',
    'thread 1 ([kernel])',
    'thread 4 (game)',
    'thread 5 (<auto?save>)',
    'thread 2 ([idle]) is running',
    'at idle',
    'thread 3 ([reaper])',
  ]);
});

test('overwritten thread records and stacks never cost the report', (context) => {
  const elf = program(context, 'threads', '-gdwarf-5');
  const machine = consoleWith(elf);
  machine.run();
  const stop = machine.finish().stop!;
  const inspector = new Inspector(elf);
  const [start, end] = ['thd_list', 'saves'].map((name) => inspector.program.file.addressOf(name)!);
  const before = machine.readMemory(start, end - start)!;
  for (let seed = 0; seed < 60; seed++) {
    const roll = dice(seed);
    const words = new Uint32Array(before.slice().buffer);
    const used = [...words.keys()].filter((index) => words[index] !== 0);
    for (let count = 0; count < 8; count++) {
      words[roll.pick(used)] = roll.pick([0, roll(2 ** 32), words[roll.pick(used)], start + 4 * roll(words.length)]);
    }
    machine.writeMemory(start, new Uint8Array(words.buffer));
    expect(inspector.explain(machine, stop).join(), `seed ${seed}`).toMatch(/^\P{Cc}*at idle\P{Cc}*$/u);
  }
});

test('a KOS thread without a label is named after the function that it starts with', (context) => {
  const elf = Buffer.from(readFileSync(kosElf(context, 'deadlock')));
  elf.write('unnamed\0', elf.indexOf('autosave\0'));
  const [machine, inspector] = [consoleWith(elf), new Inspector(elf)];
  const names = new Set();
  machine.onReturnFromException = () => names.add(inspector.currentThread(machine)?.name);
  machine.run();
  expect([...names]).toEqual(expect.arrayContaining(['[kernel]', 'game', 'autosave']));
});

test.for(['with DWARF', 'with symbols'])("KOS's own threads are listed %s", (kind, context) => {
  const elf = readFileSync(kosElf(context, 'deadlock-always'));
  const report = reportOn(kind === 'with DWARF' ? elf : objcopy(elf, '--strip-debug'));
  expect(headings(report).slice(2, 5)).toEqual([
    'thread 4 (game) waits for mutex save_lock, held by thread 5 (autosave)',
    'thread 5 (autosave) waits for mutex inventory_lock, held by thread 4 (game)',
    'thread 1 ([kernel]) waits for thread 4 (game) to end',
  ]);
  expect(functions(report)).toEqual(expect.arrayContaining(['at pick_up_item', 'at autosave', 'at main']));
});
