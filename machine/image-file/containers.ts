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
  compressed('lzip', 'LZIP\x01', 'lzip -d'),
  compressed('EWF', 'EVF\t\r\n\xff\0', 'ewfexport'),
  compressed('partclone', 'partclone-image', 'partclone.restore'),
  compressed("Android's sparse format", '\x3a\xff\x26\xed', 'simg2img'),
  virtualDisk('qcow2', 'QFI\xfb'),
  virtualDisk('VMDK', 'KDMV'),
  virtualDisk('VMDK', '# Disk DescriptorFile'),
  virtualDisk('VHDX', 'vhdxfile'),
  // A fixed VHD has this mark only at its end, and is a raw image otherwise.
  virtualDisk('dynamic VHD', 'conectix'),
  virtualDisk('QED', 'QED\0'),
  virtualDisk('Parallels', 'WithoutFreeSpace'),
  virtualDisk('Parallels', 'WithouFreSpacExt'),
  virtualDisk('Bochs', 'Bochs Virtual HD Image'),
  virtualDisk('VDI', '\x7f\x10\xda\xbe', 64),
];

/** Why a file that begins with `head` cannot serve as a disk, and what to do about it. */
export function containerRefusal(head: Uint8Array): string | undefined {
  const found = CONTAINERS.find(({ magic, offset = 0 }) => hasText(head, offset, magic));
  return found && `it is ${found.description}, not a raw image; ${found.remedy}`;
}

/** The last sector of an Apple disk image. Sizes are big-endian and have 64 bits. */
const AppleTrailer = { DATA_OFFSET: 24, DATA_BYTES: 32, SECTORS: 492 } as const;
/** Before 2004 a VHD's footer lacked its last byte. */
const VHD_FOOTER_BYTES = [512, 511];

/** How many bytes of a file are disk, given its last 512. Throws if the trailer shows that it is not raw. */
export function diskBytesOf(fileBytes: number, trailer: Buffer): number {
  const footer = VHD_FOOTER_BYTES.find((length) => hasText(trailer, trailer.length - length, 'conectix'));
  if (footer) return fileBytes - footer;
  if (!hasText(trailer, 0, 'koly\0\0\0\x04')) return fileBytes;
  const [offset, bytes, sectors] = Object.values(AppleTrailer).map((at) => Number(trailer.readBigUInt64BE(at)));
  if (offset === 0 && bytes === sectors * trailer.length && bytes > 0 && bytes < fileBytes) return bytes;
  throw new Error('it is a compressed Apple disk image, not a raw image; convert it first (dmg2img IN OUT)');
}
