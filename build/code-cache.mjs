// Saves the chunks' bytecode. V8 compiles a function when it is first called, so the commonest work is done first.
// This is a process of its own, as that work prints.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createImage } from 'dreamdisk';
import loader from '../dist/chunk-loader.cjs';

const folder = mkdtempSync(join(tmpdir(), 'dreamdisk-'));
try {
  const image = join(folder, 'sample.img');
  const source = join(folder, 'source');
  await createImage(image, { partitions: ['fat32', 'cruz'].map((type) => ({ type, size: 64 << 20 })) });
  cpSync('cli/terminal', source, { recursive: true });
  const sync = ['sync', image, source, '/hd0'];
  const run = (program, ...flags) => ['run', program, '--disk', image, ...flags];
  const commands = [
    ['ls', image, '/hd0'],
    // Once with files to copy, and once with none.
    sync,
    sync,
    ...['threads', 'bios', 'video'].map((rom) => run(`roms/sh4/elf/board/${rom}.elf`)),
    run('build/sample-program.mjs', '--seed', '1'),
    run('build/sample-program.mjs'),
  ];
  const { launch } = loader.load('./launch.cjs');
  for (const command of commands) await launch(command);
  loader.saveCodeCaches();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
