import type { Frame } from '../wire/frames.ts';
import { isKnownCommand } from '../wire/messages.ts';

/** The messages that went one way on a connection. */
export class Traffic {
  /** By the clock. */
  lastAt: number | undefined;
  lastSize = 0;
  readonly bytesByCommand: Record<string, number> = {};

  count({ command }: Frame, bytes: number, now: number): void {
    // A peer can make up commands without end, so they share one name, as in Core.
    const name = isKnownCommand(command) ? command : '*other*';
    this.bytesByCommand[name] = (this.bytesByCommand[name] ?? 0) + bytes;
    this.lastAt = now;
    this.lastSize = bytes;
  }
}
