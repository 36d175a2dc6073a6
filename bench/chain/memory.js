import { existsSync, readFileSync } from 'node:fs';

/** Only Linux tells the process's own memory from the files that LevelDB has mapped. */
function ownMemory() {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  const kilobytes = /RssAnon:\s*(\d+)/.exec(status)?.[1];
  return kilobytes ? 1024 * Number(kilobytes) : process.memoryUsage.rss();
}

/** Gives a function that tells the most bytes seen so far. */
export function watchMemory() {
  let peak = 0;
  const look = () => {
    peak = Math.max(peak, ownMemory());
    return peak;
  };
  setInterval(look, 50).unref();
  return look;
}
