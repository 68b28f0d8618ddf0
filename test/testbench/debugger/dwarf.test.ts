import { readFileSync } from 'node:fs';
import { normalize } from 'node:path';
import { expect, test, type TestContext } from 'vitest';
import { Inspector } from '../../../testbench/debugger/inspector.js';
import { Program } from '../../../testbench/debugger/program/program.js';
import { demangle } from '../../../testbench/debugger/program/text.js';
import { dice } from '../../support/dice.js';
import { needs, shell } from '../../support/judges.js';
import { kosElf } from '../../support/samples.js';
import { consoleWith, objcopy, program, saved } from './support.js';

/** Compares every `stride`th byte of the functions with addr2line, and returns the depth of inlining at each. */
function judgeLines(context: TestContext, elf: Uint8Array, stride: number) {
  needs(context, 'sh4-linux-gnu-addr2line');
  const ours = new Program(elf);
  const addresses = ours.file.functions.flatMap(({ address, bytes }) =>
    Array.from({ length: Math.ceil(bytes / stride) }, (_, index) => address + index * stride),
  );
  const list = saved(Buffer.from(addresses.map((address) => address.toString(16)).join('\n')));
  const answers = shell(`sh4-linux-gnu-addr2line -afi -e '${saved(elf)}' < '${list}'`).split(/^0x.*\n/m);
  // addr2line takes some names from the symbols, with their underscores and suffixes.
  const plain = (name = '') => name.replace(/^_+|\..*/g, '');
  return addresses.map((address, index) => {
    const expected = [...answers[index + 1].matchAll(/(.*)\n(.*):(\d+|\?).*\n/g)].map(([, name, file, line]) =>
      Number(line) ? `${plain(name)} ${normalize(file)}:${line}` : '',
    );
    const scopes = ours.scopesAt(address);
    const found = scopes.map(({ name, source }) => (source ? `${plain(name)} ${source.file}:${source.line}` : ''));
    expect(found, address.toString(16)).toEqual(expected);
    return found.filter(Boolean).length;
  });
}

test.for([2, 3, 4, 5])('DWARF %i gives the lines and inlined calls that addr2line gives', (version, context) => {
  const elf = program(context, 'inlined', `-gdwarf-${version}`);
  expect(new Set(judgeLines(context, elf, 2))).toEqual(new Set([1, 2, 3]));
  const { file } = new Program(elf);
  expect(new Inspector(elf).dataName(file.addressOf('game')! + 4 + 2 * 28 + 4 + 20)).toBe(
    'game.players[2].scores[1][2]',
  );
});

test.for(['zlib', 'zlib-gnu'])('sections compressed with %s are read', (format, context) => {
  const plain = program(context, 'inlined', '-gdwarf-5');
  const compressed = objcopy(plain, `--compress-debug-sections=${format}`);
  expect(compressed.length).toBeLessThan(plain.length);
  expect(judgeLines(context, compressed, 2)).toContain(3);
});

test('a KOS program has the lines that addr2line gives', (context) => {
  const depths = judgeLines(context, readFileSync(kosElf(context, 'fat-rw')), 22);
  expect(depths.filter(Boolean).length).toBeGreaterThan(5000);
});

test('code has its line in every mirror of RAM', (context) => {
  const inspector = new Inspector(program(context, 'inlined', '-gdwarf-5'));
  const start = inspector.program.file.addressOf('give_up')!;
  expect(inspector.place(start ^ 0x20000000)).toMatch(/^give_up \(inlined.c:\d+\)$/);
  expect(inspector.place(0x1234)).toBe('0x00001234');
});

test.for([
  ['_ZN4Game4saveEi', 'Game::save'],
  ['_ZNK2io4File4sizeEv', 'io::File::size'],
  ['_ZN4GameD2Ev', 'Game::~Game'],
  ['_ZL4tick4Time', 'tick'],
  ['_Z3maxIiET_S0_S0_', '_Z3maxIiET_S0_S0_'],
  ['_ZN3VecplERKS_', '_ZN3VecplERKS_'],
])('the C++ symbol %s is shown as %s', ([symbol, name]) => expect(demangle(symbol)).toBe(name));

test.for([4, 5])('damage to DWARF %i, symbols or tables never costs the report', (version, context) => {
  const elf = program(context, 'threads', `-gdwarf-${version}`);
  const machine = consoleWith(elf);
  machine.run();
  const stop = machine.finish().stop!;
  const whole = new Inspector(elf).explain(machine, stop).flat().join('\n');
  const start = new Program(elf).file.section('.debug_aranges').bytes.byteOffset - elf.byteOffset;
  let changed = 0;
  for (let seed = 0; seed < 80; seed++) {
    const roll = dice(seed);
    const damaged = Buffer.from(elf);
    for (let count = 1 + roll(30); count > 0; count--) {
      const at = start + roll(elf.length - start);
      damaged.fill(
        roll.pick([0, 0x1b, 0x80, 0xff, roll(256)]),
        at,
        Math.min(elf.length, at + roll.pick([1, 1, 1, 4, 40])),
      );
    }
    const inspector = new Inspector(damaged);
    const lines = [...inspector.explain(machine, stop).flat(), inspector.ownPlace(machine)];
    inspector.ownFunctions();
    expect(lines.join(), `seed ${seed}`).toMatch(/^\P{Cc}* at \P{Cc}*$/u);
    if (!lines.join('\n').startsWith(whole)) changed++;
  }
  expect(changed).toBeGreaterThan(40);
});
