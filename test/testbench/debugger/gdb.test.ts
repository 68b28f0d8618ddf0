import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { explore, type RunFailure, runProgram } from 'dreamdisk';
import { expect, onTestFinished, test, type TestContext } from 'vitest';
import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import { memoryMedia } from '../../../hw/index.js';
import { frame, PacketReader } from '../../../testbench/debugger/gdb/packets.js';
import { serveGdb } from '../../../testbench/debugger/gdb/server.js';
import { Inspector } from '../../../testbench/debugger/inspector.js';
import { ROMS } from '../../hw/sh4/build.js';
import { dice } from '../../support/dice.js';
import { needs } from '../../support/judges.js';
import { kosElf } from '../../support/samples.js';
import { consoleWith, lineOf, program, runGdb, saved } from './support.js';

async function serve(elf: Uint8Array, machine: Dreamcast, { isReplay = false, port = 0 } = {}) {
  const control = new AbortController();
  onTestFinished(() => control.abort());
  const said: string[] = [];
  let ended!: Promise<void>;
  await new Promise((resolve, reject) => {
    const target = { machine, inspector: new Inspector(elf), isReplay };
    ended = serveGdb({ ...target, port, signal: control.signal, say: (line) => resolve(said.push(line)) });
    ended.catch(reject);
  });
  return { ended, said, control, port: Number(/127\.0\.0\.1:(\d+)$/.exec(said[0])![1]) };
}

async function debug(context: TestContext, elf: Uint8Array, machine: Dreamcast, commands: string[], isReplay = false) {
  needs(context, 'gdb-multiarch');
  const { port, ended } = await serve(elf, machine, { isReplay });
  const output = await runGdb(context, saved(elf), [`target remote 127.0.0.1:${port}`, ...commands]);
  await ended;
  return output.replace(/\/\S*\//g, '');
}

/** A client that speaks the protocol itself. */
async function client(port: number) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  const reader = new PacketReader();
  const packets: string[] = [];
  socket.on('data', (chunk: string) => {
    for (const received of reader.read(chunk)) if (received.kind === 'packet') packets.push(received.text);
  });
  const next = async () => {
    while (packets.length === 0) await once(socket, 'data');
    return packets.shift()!;
  };
  const send = (text: string) => socket.write(text, 'latin1');
  return { socket, next, send, ask: (packet: string) => (send(frame(packet)), next()) };
}

const inOrder = (...parts: string[]) => new RegExp(parts.join('[^]*'));

test('breakpoints, watchpoints and steps leave a run with interrupts as it was', async (context) => {
  const elf = program(context, 'failures');
  const undisturbed = consoleWith(elf);
  undisturbed.run();
  const machine = consoleWith(elf);
  const output = await debug(context, elf, machine, [
    ...['break add_up', 'continue', 'backtrace', 'next', 'stepi 40', 'frame', 'watch counter', 'continue', 'delete'],
    ...['rwatch counter', 'continue', 'delete', `until ${lineOf('failures', 'add')}`, 'continue'],
  ]);
  const { exitCode } = undisturbed.finish();
  expect(output).toMatch(
    inOrder(
      '0x8c010000 in _start',
      `#1 .* main .* at ${lineOf('failures', 'ticking')}`,
      '#0 .*add_up',
      'Old value = \\d+\nNew value = \\d+\n.*on_interrupt',
      'read watchpoint 3: counter\n\nValue = ',
      `exited with code 0${(exitCode! & 0xff).toString(8)}`,
    ),
  );
  expect(exitCode).toBeGreaterThan(5060);
  expect(machine.finish()).toEqual(undisturbed.finish());
});

test('registers and memory can be changed, and a crash stops where it happens', async (context) => {
  const elf = program(context, 'failures');
  const machine = consoleWith(elf);
  const output = await debug(context, elf, machine, [
    ...[
      'set architecture sh4',
      'break main',
      'continue',
      'set $r3b1 = 77',
      'set $fpul = 9',
      'set $fr5 = 1.5',
      'print $r3b1 + $fr5',
    ],
    ...['print add_up(4)', 'set var how = 0', 'x 0xff000000', 'continue', 'backtrace 2', 'print/x $sr', 'continue'],
  ]);
  expect(output).toMatch(
    inOrder(
      '= 78.5\n.* = 10\n.*Cannot access memory',
      'dreamdisk: misaligned 32-bit read',
      'received signal SIGBUS',
      `#0 .*load .* at ${lineOf('failures', 'load')}\n#1 .*parse`,
      '= 0x400000f',
      'terminated with signal SIGBUS',
    ),
  );
  expect([machine.cpu.fpul, machine.cpu.getFloatBits(5)]).toEqual([0x41100000, 0x3fc00000]);
  expect(machine.finish().stop?.cause).toBe('misaligned-access');
});

test('a deadlock stops in a thread that is to blame, and every thread has its stack', async (context) => {
  const elf = program(context, 'threads', '-gdwarf-5');
  const output = await debug(context, elf, consoleWith(elf), [
    'continue',
    'backtrace',
    'info threads',
    'thread 1',
    'bt',
  ]);
  expect(output).toMatch(
    inOrder(
      '"game" received signal SIGSTOP',
      `play \\(\\) at ${lineOf('threads', 'play')}`,
      'Thread 5 "<auto\\?save>" \\(waits for mutex saves.locks\\[0\\], held by thread 4 \\(game\\)\\)',
      `main \\(\\) at ${lineOf('threads', 'join')}`,
    ),
  );
});

test('a violation stops a strict run once before it ends it', async (context) => {
  const elf = program(context, 'failures');
  const { port } = await serve(elf, consoleWith(elf, 4, { strict: true, media: memoryMedia(1 << 20) }));
  const { ask, next } = await client(port);
  expect(Buffer.from((await ask('c')).slice(1), 'hex').toString()).toMatch(/^dreamdisk: data-without-drq/);
  expect(await next()).toBe('T06thread:1;');
  const pc = Buffer.from(await ask('p10'), 'hex').readUInt32LE();
  expect(new Inspector(elf).place(pc)).toBe(`main (${lineOf('failures', 'violation')})`);
  expect(await ask('C06')).toBe('X06');
});

test('a replay stops at an exit that is a failure', async (context) => {
  const elf = program(context, 'failures');
  const { port } = await serve(elf, consoleWith(elf), { isReplay: true });
  const { ask, next } = await client(port);
  expect(Buffer.from((await ask('c')).slice(1), 'hex').toString()).toMatch(/exits with status 5\d\d\d/);
  expect(await next()).toBe('T05thread:1;');
  expect(await ask('c')).toMatch(/^W/);
});

test('a program that is killed at a crash ends with that crash', async (context) => {
  const elf = program(context, 'failures');
  const machine = consoleWith(elf, 0);
  const { port, ended } = await serve(elf, machine);
  const { ask, next } = await client(port);
  await ask('c').then(next);
  await ask('vKill;1');
  await ended;
  expect(machine.finish().stop?.cause).toBe('misaligned-access');
});

test('a seed fails under GDB as it does without, and can stop where it preempts', async (context) => {
  needs(context, 'gdb-multiarch');
  const path = join(ROMS, 'elf/bugs/lost-update.elf');
  const failureOf = (run: Promise<unknown>) => run.catch((error) => error) as Promise<RunFailure>;
  const { seed, reason } = await failureOf(explore(path, { seeds: 50, jobs: 1 }));
  let output!: Promise<string>;
  const onWarning = (line: string) => {
    const commands = ['monitor switches on', 'continue', 'stepi 30', 'monitor switches off', 'continue', 'continue'];
    output ??= runGdb(context, path, [/target remote .*/.exec(line)![0], ...commands]);
  };
  expect(await failureOf(runProgram(path, { seed, gdb: 0, onWarning }))).toMatchObject({ seed, reason });
  expect(await output).toMatch(inOrder('the seed preempts', 'exits with status 1', 'in exit', 'exited with code 01'));
});

test('a breakpoint in a delay slot is reported at its own address', async (context) => {
  const elf = program(context, 'failures');
  const machine = consoleWith(elf);
  const { ask } = await client((await serve(elf, machine)).port);
  const main = new Inspector(elf).program.file.addressOf('main')!;
  await ask(`Z0,${main.toString(16)},2`);
  await ask('c');
  const slot = machine.registers().pr - 2;

  const again = await client((await serve(elf, consoleWith(elf))).port);
  await again.ask(`Z0,${slot.toString(16)},2`);
  expect(await again.ask('c')).toBe('T05swbreak:;thread:1;');
  const pc = async () => Buffer.from(await again.ask('p10'), 'hex').readUInt32LE();
  expect(await pc()).toBe(slot);
  await again.ask('s');
  expect(await pc()).toBe(main);
});

test('Ctrl-C stops a running program, and kill ends the session', async (context) => {
  const elf = program(context, 'failures');
  const machine = consoleWith(elf, 5, { timeLimit: Infinity });
  const { port, ended } = await serve(elf, machine);
  const { send, next, socket } = await client(port);
  send(frame('c'));
  await once(socket, 'data');
  send('\x03');
  expect(await next()).toBe('T02thread:1;');
  send(`${frame('c')}\x03`);
  expect(await next()).toBe('T02thread:1;');
  send(frame('k'));
  await ended;
  expect(machine.finish().stop?.cause).toBe('interrupted');
});

test('the program outlasts strangers and a lost debugger, and runs on after a detach', async (context) => {
  const elf = program(context, 'failures');
  const machine = consoleWith(elf);
  const { port, ended, said } = await serve(elf, machine);
  const browser = await client(port);
  browser.send(`POST / HTTP/1.1\r\n\r\n${frame('k')}`);
  await once(browser.socket, 'close');
  const lost = await client(port);
  expect(await lost.ask('Z0,8c010002,2')).toBe('OK');
  lost.socket.destroy();
  expect(await (await client(port)).ask('D')).toBe('OK');
  await ended;
  expect(said).toEqual([expect.stringMatching(/^waiting/), expect.stringMatching(/^GDB has gone/)]);
  expect(machine.finish().exitCode).toBeGreaterThan(5050);
});

test('a port that is taken is named', async (context) => {
  const elf = program(context, 'failures');
  const other = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  const { port } = other.address() as AddressInfo;
  await expect(serve(elf, consoleWith(elf), { port })).rejects.toThrow(`127.0.0.1:${port}: the port is in use`);
});

test('damaged packets get an answer or none, and the next good one works', async (context) => {
  const elf = program(context, 'threads', '-gdwarf-5');
  const { port } = await serve(elf, consoleWith(elf));
  const { ask, send, next } = await client(port);
  await ask('c').then(next);
  const samples = [
    ...['?', 'g', 'G00000000', 'p10', 'P3=01020304', 'm8c010000,40', 'M8c800000,2:abcd', 'X8c800000,2:ab', 'Hg4', 'T5'],
    ...['Z0,8c010000,2', 'z0,8c010000,2', 'Z2,8c800000,4', 'z4,8c800000,4', 'qC', 'qXfer:threads:read::0,fff'],
  ];
  const roll = dice(1);
  for (let round = 0; round < 800; round++) {
    const characters = [...roll.pick(samples)];
    for (let count = roll(3); count > 0; count--) {
      const piece = roll.pick([
        '',
        'ffffffff',
        '-1',
        ',',
        ':',
        ';',
        '0',
        'f'.repeat(400),
        String.fromCharCode(roll(256)),
      ]);
      characters.splice(1 + roll(characters.length), roll(3), piece);
    }
    const packet = characters.join('');
    if (roll(10) === 0)
      send(roll.pick([`$${packet.replace(/[$#-]/g, '')}`, '$g#zz', '\x03+}', `$${'m'.repeat(20_000)}#00`]));
    expect(await ask(packet), packet).toMatch(/^([0-9a-fx]*|OK|E01|QC\w+|T\w\wthread:\w+;|[lm].*)$/s);
  }
  expect(await ask('m8c010000,2')).toBe('862f');
});

test("KOS's threads have their names, stacks and floating-point registers", async (context) => {
  const elf = readFileSync(kosElf(context, 'deadlock-always'));
  const output = await debug(context, elf, consoleWith(elf), [
    ...['break pick_up_item', 'continue', 'set $fr14 = 2.5', 'next', 'next', 'tbreak thd_timer_hnd', 'continue'],
    ...['info threads', 'continue', 'backtrace', 'print $fr14', 'info threads'],
  ]);
  expect(output).toMatch(
    inOrder(
      '"game" hit Breakpoint 1',
      '\\* .*"interrupt handler"',
      '"game" received signal SIGSTOP',
      'pick_up_item .* at deadlock.c:\\d+',
      '= 2.5',
      '"autosave" \\(waits for mutex inventory_lock, held by thread 4 \\(game\\)\\)',
    ),
  );
});
