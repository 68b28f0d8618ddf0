// The last step of the build. V8 compiles a function when it is first called, so the cache is taken after the
// commonest commands have run. This is a process of its own, as they print.
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createImage } from './dist/bundle/index.js';
import loader from './dist/cli/bundle-loader.cjs';

const folder = mkdtempSync(join(tmpdir(), 'dreamdisk-'));
const kind = process.argv[2];
try {
  const image = join(folder, 'sample.img');
  const source = join(folder, 'source');
  await createImage(image, { partitions: ['fat32', 'cruz'].map((type) => ({ type, size: 64 << 20 })) });
  cpSync('cli/terminal', source, { recursive: true });
  const sync = ['sync', image, source, '/hd0'];
  const commands = {
    // Once with files to copy, and once with none.
    files: [['ls', image, '/hd0'], sync, sync],
    console: ['threads', 'bios', 'video'].map((rom) => ['run', `roms/sh4/elf/board/${rom}.elf`, '--disk', image]),
  };
  const { script, main } = loader.load(kind);
  for (const command of commands[kind]) await main(command);
  writeFileSync(loader.filesOf(kind).codeCache, script.createCachedData());
} finally {
  rmSync(folder, { recursive: true, force: true });
}
