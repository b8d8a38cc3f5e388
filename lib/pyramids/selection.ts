import type { Box } from '../geo/tile.js';
import type { Points, Value, Values } from '../points/packed.js';
import type { Column } from '../query/source.js';
import { gridBox } from '../query/tile-geometry.js';
import type { TileView } from '../query/tokens.js';
import type { Chunk } from './chunk.js';

/** Some of a chunk's cells, as one view shows them. */
export interface Piece {
  chunk: Chunk;
  view: TileView;
  /** Which copy of the world that is. Each is drawn after the one before. */
  copy: number;
  rows: number[];
}

/** As PostgreSQL rounds. */
function roundHalfToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

/** The cells that a tile shows. */
export class Selection {
  /** For each cell, its piece and its row there. */
  private readonly cells: [Piece, number][];

  constructor(
    private readonly pieces: Piece[],
    inOrder: boolean,
  ) {
    this.cells = pieces.flatMap((piece) => piece.rows.map((row): [Piece, number] => [piece, row]));
    if (!inOrder) return;
    const idOf = ([{ chunk }, row]: [Piece, number]): number =>
      Number(chunk.order[row] ?? Number.MAX_VALUE);
    this.cells.sort((one, other) => one[0].copy - other[0].copy || idOf(one) - idOf(other));
  }

  get isEmpty(): boolean {
    return this.cells.length === 0;
  }

  /** These columns, of the types that they have here. */
  typed(columns: Column[]): Column[] {
    return columns.map(({ name }) => ({
      name,
      type: this.pieces[0]?.chunk.properties.get(name)?.type ?? 'text',
    }));
  }

  points(columns: Column[], extent: number): Points {
    const [x, y] = [new Int32Array(this.cells.length), new Int32Array(this.cells.length)];
    const boxes = new Map(this.pieces.map((piece) => [piece, gridBox(piece.view.tile)]));
    this.cells.forEach(([piece, row], at) => {
      const { west, east, north } = boxes.get(piece) as Box;
      const unitsPerMetre = extent / (east - west);
      x[at] = roundHalfToEven(((piece.chunk.x[row] as number) - west) * unitsPerMetre);
      y[at] = roundHalfToEven((north - (piece.chunk.y[row] as number)) * unitsPerMetre);
    });
    const properties = this.typed(columns).map(({ name, type }): [string, Values] => [
      name,
      { type: type as Values['type'], values: this.valuesOf(name) },
    ]);
    return { x, y, properties: new Map(properties) };
  }

  /** For `givenCellsSql`. JSON has no 64-bit or infinite numbers, so they go as text. */
  json(columns: Column[]): string {
    const values = columns.map(({ name }) => this.valuesOf(name));
    const rows = this.cells.map(([{ chunk }, row], at) => {
      const cell: Record<string, unknown> = { i: chunk.i[row], j: chunk.j[row] };
      values.forEach(
        (column, index) => (cell[`p${index}`] = column[at] === null ? null : String(column[at])),
      );
      return cell;
    });
    return JSON.stringify(rows);
  }

  private valuesOf(name: string): Value[] {
    let [piece, values]: [Piece?, Values['values']?] = [];
    return this.cells.map(([own, row]) => {
      if (own !== piece) [piece, values] = [own, own.chunk.properties.get(name)?.values];
      return values?.[row] as Value;
    });
  }
}
