// Jobs as one flat buffer, which moves to a worker without being cloned.
import type { Job } from './job.ts';

/** The flags, the number of inputs, the range, and the sizes of the two parts that follow. */
const HEAD_SIZE = 24;

export function pack(jobs: readonly Job[]): ArrayBuffer {
  let size = 0;
  for (const { tx, prevouts } of jobs) size += HEAD_SIZE + tx.length + prevouts.length;
  const packed = new ArrayBuffer(size);
  const [bytes, view] = [new Uint8Array(packed), new DataView(packed)];
  let at = 0;
  for (const { tx, prevouts, flags, inputCount, start, end } of jobs) {
    view.setUint32(at, flags, true);
    view.setUint32(at + 4, inputCount, true);
    view.setUint32(at + 8, start, true);
    view.setUint32(at + 12, end, true);
    view.setUint32(at + 16, tx.length, true);
    view.setUint32(at + 20, prevouts.length, true);
    bytes.set(tx, at + HEAD_SIZE);
    bytes.set(prevouts, at + HEAD_SIZE + tx.length);
    at += HEAD_SIZE + tx.length + prevouts.length;
  }
  return packed;
}

export function unpack(packed: ArrayBuffer): Job[] {
  const view = new DataView(packed);
  const jobs: Job[] = [];
  for (let at = 0; at < packed.byteLength; ) {
    const tx = new Uint8Array(packed, at + HEAD_SIZE, view.getUint32(at + 16, true));
    const prevouts = new Uint8Array(packed, at + HEAD_SIZE + tx.length, view.getUint32(at + 20, true));
    jobs.push({
      tx,
      wtxid: undefined,
      prevouts,
      flags: view.getUint32(at, true),
      inputCount: view.getUint32(at + 4, true),
      start: view.getUint32(at + 8, true),
      end: view.getUint32(at + 12, true),
    });
    at += HEAD_SIZE + tx.length + prevouts.length;
  }
  return jobs;
}
