// The JSON that the page reads, with the field names of the API. A number that is not known is absent.

interface Estimate {
  mean?: number;
  provisional_mean?: number;
  interval?: { lower: number; upper: number };
  std_error?: number;
  /** The same as text, rounded to its error. */
  cells: { value: string | null; range?: string | null };
  truncation_point: number;
  warmup_state: string;
  count: number;
}

/** A study's candidate, or an analysed series, which has no state or effort. */
interface Row extends Estimate {
  name: string;
  state?: string;
  standing?: string;
  passed_over?: boolean;
  used_count?: number;
  difference_to_leader?: { estimate: number };
  /** The differences as text. */
  to_leader?: string | null;
  to_baseline?: string | null;
  measures?: (Omit<Estimate, "count"> & { to_baseline?: string | null })[];
  feasibility?: string;
  failure_count?: number;
  parameters?: Record<string, number | string>;
  allocation_ratio?: number;
  time_scale?: number;
  more?: string;
}

interface Answer {
  headline: string;
  notes: string[];
}

interface Measure {
  name: string;
  at_most?: number;
  at_least?: number;
  tolerance?: number;
  quantile?: number;
  weighted_by?: string;
}

interface TracePoint {
  offset: number;
  count: number;
  mean: number;
}

interface Decision {
  candidate: string;
  state: string;
  reason: string;
  used_count: number;
  total_used_count: number;
}

interface Frame {
  total_used_count: number;
  used_counts: number[];
  allocation_ratios: number[];
  time_scales: number[];
}

interface Parameter {
  name: string;
  min?: number;
  max?: number;
  step?: number;
  continuous?: boolean;
  log?: boolean;
  choices: string[];
}

interface Effect {
  parameter: string;
  measure: string;
  share: number;
  levels: (Pick<Estimate, "interval" | "cells"> & { value: number | string; mean: number })[];
}

interface Search {
  used_count: number;
  finalists: string[];
  steps: { total_used_count: number; candidate: string; estimate: number }[];
}

interface Study extends Answer {
  study_id: string;
  spec: {
    objective: string;
    output: string;
    confidence: number;
    indifference_zone?: number;
    relative_indifference_zone?: number;
    budget?: number;
    candidates: string[];
    space: Parameter[];
    runs?: number;
    measures: Measure[];
    objective_measure?: string;
    baseline?: string;
    replications?: number;
    objectives: { measure: string }[];
    precision?: { relative?: number; absolute?: number };
  };
  state: string;
  warnings: string[];
  selected: string[];
  leaders: string[];
  candidates: Row[];
  total_count: number;
  total_used_count: number;
  search?: Search;
  effects: Effect[];
}

interface StudyData {
  study: Study;
  title: string | null;
  frames: Frame[];
  /** The candidates that the frames' lists are about. */
  positions: number[];
  decisions: Decision[];
  traces: { candidate: string; points: TracePoint[]; limited_points: TracePoint[] }[];
}

interface AnalysisData {
  series: {
    name: string;
    analysis: Estimate & { summary: string; confidence: number; trace: TracePoint[] };
  }[];
  comparison: (Answer & { warnings: string[] }) | null;
  table: { columns: { heading: string; cells: string[] }[] };
  objective: string | null;
  replications: boolean;
  effects?: Effect[];
  effect_notes?: string[];
  by?: Record<string, { comparison: { summary: string } | null }>;
}

interface ListData {
  studies: { study_id: string; state: string; candidate_count: number; create_time: string }[];
  next_page_token: string;
}

/** A column of figures in the table. */
interface Column {
  label: string;
  text: (row: Row) => string;
}
