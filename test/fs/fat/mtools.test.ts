import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { O_RDWR, SEEK_SET } from 'dreamdisk';
import { expect, test } from 'vitest';
import { dice, noise } from '../../support/dice.js';
import { WIDTHS } from '../../support/volume.js';
import { differences, EFFORT, type Model, randomWorkload } from '../../support/workload.js';
import { mounted } from './support.js';

function hostTree(folder: string) {
  const paths = readdirSync(folder, { recursive: true }) as string[];
  return new Map(
    paths.map((path) => [
      `/${path}`,
      statSync(join(folder, path)).isDirectory() ? null : readFileSync(join(folder, path)),
    ]),
  );
}

/** Seeded changes by mtools, as a script. */
function mtoolsTurn(seed: number, model: Model, folder: string) {
  const roll = dice(seed);
  const script: string[] = [];
  for (let id = seed * 100; id < seed * 100 + 15; id++) {
    const parents = ['', ...[...model.keys()].filter((path) => !model.get(path)!.content && path.length < 100)];
    const parent = roll.pick(parents);
    const path = `${parent}/${roll.pick(['M', 'low', 'From mtools é ', 'x'.repeat(60)])}${id}`;
    // mmove does not set the lower-case flags, so it gets a long name.
    const moved = `${parent}/Moved ${id}`;
    const file = roll.pick([...model.keys()].filter((each) => model.get(each)!.content && each.length < 200));
    const choice = file ? roll(5) : 0;
    if (choice < 2) {
      const content = noise(roll(9000), id);
      writeFileSync(join(folder, `${id}`), content);
      script.push(`mcopy -i i ${id} '::${path}'`);
      model.set(path, { id, content });
    } else if (choice === 2) {
      script.push(`mmd -i i '::${path}'`);
      model.set(path, { id, content: null });
    } else {
      script.push(choice === 3 ? `mdel -i i '::${file}'` : `mmove -i i '::${file}' '::${moved}'`);
      if (choice === 4) model.set(moved, model.get(file)!);
      model.delete(file);
    }
  }
  return script.join('\n');
}

test.for(WIDTHS)(
  'we and mtools take turns at random changes to %s, and each reads what the other wrote',
  (type, context) => {
    const image = mounted(context, type);
    let model: Model = new Map();
    for (let turn = 1; turn <= 3 * EFFORT; turn++) {
      const seed = turn + 10 * WIDTHS.indexOf(type);
      const work = randomWorkload(type, seed, 80, model);
      work.run(image.kos);
      model = work.model;
      image.finish();
      mkdirSync(join(image.folder, `out${turn}`));
      image.sh(`mcopy -s -i i :: out${turn}`);
      expect(differences(hostTree(join(image.folder, `out${turn}`)), model)).toEqual([]);

      image.sh(mtoolsTurn(seed, model, image.folder));
      expect(image.check()).toEqual([]);
      image.mount();
      expect(differences(image.tree(), model)).toEqual([]);
    }
  },
);

test.for(WIDTHS)(
  'writes at random places in interleaved %s files, past their ends too, read back with mtools',
  (type, context) => {
    const { kos, ok, save, sh, folder, finish } = mounted(context, type);
    const roll = dice(7);
    const files = ['A', 'B', 'C'].map((name) => {
      save(`/v/${name}`, '');
      return { name, fd: ok(kos.fs_open(`/v/${name}`, O_RDWR)), content: Buffer.alloc(0) };
    });
    for (let id = 0; id < 300; id++) {
      const file = roll.pick(files);
      const position = roll(Math.min(file.content.length + 3000, 200000));
      const bytes = noise(roll(10) === 0 ? 0 : 1 + roll(roll.pick([100, 5000, 70000])), id);
      const size = bytes.length ? Math.max(file.content.length, position + bytes.length) : position;
      file.content = Buffer.concat([file.content], size);
      bytes.copy(file.content, position);
      kos.fs_seek(file.fd, position, SEEK_SET);
      ok(bytes.length ? kos.fs_write(file.fd, bytes) : kos.fs_ftruncate(file.fd, size));
    }
    for (const { fd } of files) kos.fs_close(fd);
    finish();
    for (const { name, content } of files) {
      writeFileSync(join(folder, name), content);
      sh(`mtype -i i ::${name} | cmp - ${name}`);
    }
  },
);
