import { hasText } from '../../kos/partitions/partition.js';

interface Container {
  description: string;
  magic: string;
  offset?: number;
  remedy: string;
}

const compressed = (name: string, magic: string, tool: string): Container => ({
  description: `compressed with ${name}`,
  magic,
  remedy: `unpack it first (${tool})`,
});

const virtualDisk = (name: string, magic: string, offset?: number): Container => ({
  description: `a ${name} virtual disk`,
  magic,
  offset,
  remedy: 'convert it first (qemu-img convert -O raw IN OUT)',
});

const CONTAINERS: Container[] = [
  compressed('gzip', '\x1f\x8b\x08', 'gunzip'),
  compressed('xz', '\xfd7zXZ\0', 'unxz'),
  compressed('zstd', '\x28\xb5\x2f\xfd', 'unzstd'),
  compressed('bzip2', 'BZh', 'bunzip2'),
  compressed('lz4', '\x04\x22\x4d\x18', 'unlz4'),
  compressed('zip', 'PK\x03\x04', 'unzip'),
  compressed('7z', '7z\xbc\xaf\x27\x1c', '7z x'),
  compressed('RAR', 'Rar!\x1a\x07', 'unrar x'),
  compressed('CHD', 'MComprHD', 'chdman extracthd'),
  virtualDisk('qcow2', 'QFI\xfb'),
  virtualDisk('VMDK', 'KDMV'),
  virtualDisk('VMDK', '# Disk DescriptorFile'),
  virtualDisk('VHDX', 'vhdxfile'),
  // A fixed VHD has this mark only at its end, and is a raw image otherwise.
  virtualDisk('dynamic VHD', 'conectix'),
  virtualDisk('VDI', '\x7f\x10\xda\xbe', 64),
];

/** Why a file that begins with `head` cannot serve as a disk, and what to do about it. */
export function containerRefusal(head: Uint8Array): string | undefined {
  const found = CONTAINERS.find(({ magic, offset = 0 }) => hasText(head, offset, magic));
  return found && `it is ${found.description}, not a raw image; ${found.remedy}`;
}
