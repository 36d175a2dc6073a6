import type { Command } from 'commander';

export function addSyncCommand(_program: Command): void {}
