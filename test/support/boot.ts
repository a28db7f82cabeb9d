/** The setup header of a 64-bit Linux 6.1.2, as the boot protocol lays it out, and nothing to run. */
export function fakeImage() {
  const image = Buffer.alloc(2048);
  image[0x1f1] = 1;
  image.writeUInt32LE(1024 / 16, 0x1f4);
  image.write("HdrS", 0x202);
  image.writeUInt16LE(0x300 - 0x200, 0x20e);
  image.writeUInt16LE(1, 0x236);
  image.write("6.1.2 (builder) #1", 0x300);
  return image;
}
