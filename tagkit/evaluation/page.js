"use strict";
const PAGE = 100, HEAT_LABELS = 25;
const $ = id => document.getElementById(id);
const data = JSON.parse($("data").textContent), result = data.result, spans = result.spans;
const number = value => value.toLocaleString("en"), score = value => value.toFixed(2);
const scoreOrDash = value => value === null || value === undefined ? "–" : score(value);
const wordAt = token => data.vocabulary[data.words[token]];
const range = (first, end) => Array.from({ length: end - first }, (_, step) => first + step);
const sides = result.suspects ? ["given", "suggested"] : ["gold", "predicted"];
let pair = null, matching = [], shown = 0;

// Strings are appended as text nodes, so nothing in a corpus can become markup.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat()) element.append(child);
  return element;
}

// Each passage lists its findings: a kind of error, or "correct", and the label that it concerns.
function findPassages() {
  let gold = 0, predicted = 0;
  return data.places.map((place, index) => {
    const first = data.starts[index], end = data.starts[index + 1];
    const passage = { place, first, end, gold: [], predicted: [] };
    while (data.goldSpans[gold]?.[0] < end) passage.gold.push(data.goldSpans[gold++]);
    while (data.predictedSpans[predicted]?.[0] < end) passage.predicted.push(data.predictedSpans[predicted++]);
    passage.findings = spans
      ? [...passage.gold, ...passage.predicted].map(([, , label, kind]) => ({ label, kind }))
      : range(first, end).flatMap(token => [data.gold[token], data.predicted[token]].map(label => (
        { label: data.labels[label], kind: data.gold[token] === data.predicted[token] ? "correct" : "wrong" })));
    return passage;
  });
}

function showSuspects() {
  const figures = [[result.suspects.length, "suspects"], [result.sentences, "sentences, worst first"]];
  for (const [value, name] of figures) $("headline").append(make("div", {}, make("b", {}, number(value)), make("span", {}, name)));
  $("score-table").hidden = true;
  let next = 0;
  for (const passage of passages) {
    const scores = [];
    while (result.suspects[next]?.[0] < passage.end) scores.push(score(result.suspects[next++][1]));
    if (scores.length) passage.place += ` · score ${scores.join(", ")}`;
  }
}

function showHeadline() {
  const figures = spans
    ? [[spans.f1, "F1"], [spans.precision, "precision"], [spans.recall, "recall"], [result.accuracy, "token accuracy"]]
    : [[result.accuracy, "accuracy"], [result.macro_f1, "macro F1"], [result.weighted_f1, "weighted F1"]];
  for (const [value, name] of figures) $("headline").append(make("div", {}, make("b", {}, score(value)), make("span", {}, name)));
  const notes = [`${number(result.tokens)} tokens in ${number(result.sentences)} sentences`];
  for (const [name, part] of Object.entries(result.words ?? {}))
    if (part.tokens) notes.push(`${score(part.accuracy)} on ${number(part.tokens)} ${name} words`);
  if (result.folds) {
    const { measure, count, scores, deviation } = result.folds;
    notes.push(`${measure} in ${count} folds: ${scores.map(scoreOrDash).join(", ")} (deviation ${scoreOrDash(deviation)})`);
  }
  if (result.interval) notes.push(`95% interval ${result.interval.map(score).join(" to ")}`);
  if (result.against) notes.push(`${score(result.against.difference)} against the other system, p = ${result.against.p.toFixed(4)}`);
  $("notes").textContent = notes.join(" · ");
}

function showScores() {
  const spreads = result.folds?.types ?? result.folds?.labels;
  const titles = ["", "precision", "recall", "F1", "gold", "predicted", ...spreads ? ["F1 deviation"] : []];
  $("scores").append(make("tr", {}, titles.map(title => make("th", {}, title))));
  $("label").append(new Option("any"));
  for (const [name, row] of Object.entries(spans ? spans.types : result.labels)) {
    const option = $("label").appendChild(new Option(name || "(untyped)", name));
    const choose = make("button", { onclick: () => { option.selected = true; jump(); } }, option.text);
    const cells = [...[row.precision, row.recall, row.f1].map(score), ...[row.gold, row.predicted].map(number)];
    if (spreads) cells.push(scoreOrDash(spreads[name]?.deviation));
    $("scores").append(make("tr", {}, make("th", {}, choose), cells.map(cell => make("td", {}, cell))));
  }
}

function showHeatMap() {
  const rows = new Map(Object.entries(data.confusion).map(([gold, row]) => [gold, new Map(Object.entries(row))]));
  const trouble = new Map(data.labels.map(name => [name, 0]));
  let worst = 1;
  for (const [gold, row] of rows) for (const [predicted, tokens] of row) if (gold !== predicted) {
    for (const name of [gold, predicted]) trouble.set(name, trouble.get(name) + tokens);
    worst = Math.max(worst, tokens);
  }
  const names = [...data.labels].sort((a, b) => trouble.get(b) - trouble.get(a)).slice(0, HEAT_LABELS).sort();
  const cut = names.length < data.labels.length ? `; the ${names.length} most confused labels` : "";
  $("heat-note").textContent = `${sides[0]} down, ${sides[1]} across${cut}`;
  $("heat").append(make("thead", {}, make("tr", {}, ["", ...names].map(name => make("th", {}, name)))));
  for (const gold of names) $("heat").append(make("tr", {}, make("th", {}, gold), names.map(predicted => {
    const tokens = rows.get(gold)?.get(predicted);
    if (!tokens) return make("td", {});
    const cell = make("button", {
      className: gold === predicted ? "correct" : "wrong",
      title: `${gold} → ${predicted}`,
      onclick: () => { pair = [gold, predicted]; $("kind").value = "all"; $("label").selectedIndex = 0; jump(); },
    }, number(tokens));
    cell.style.setProperty("--depth", gold === predicted ? 0.18 : 0.1 + 0.6 * Math.sqrt(tokens / worst));
    return make("td", {}, cell);
  })));
}

function draw(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Each point has x and y from 0 to 1, a radius, and a note that shows under the pointer.
function chart(across, up, points, withDiagonal) {
  const x = value => 44 + 270 * value, y = value => 230 - 220 * value;
  const plot = draw("svg", { viewBox: "0 0 330 270", role: "img", "aria-label": `${up} against ${across}` });
  for (const tick of [0, 0.2, 0.4, 0.6, 0.8, 1]) plot.append(
    draw("line", { x1: x(0), x2: x(1), y1: y(tick), y2: y(tick) }),
    draw("text", { x: x(0) - 6, y: y(tick) + 4, "text-anchor": "end" }, tick),
    draw("text", { x: x(tick), y: y(0) + 15, "text-anchor": "middle" }, tick));
  if (withDiagonal) plot.append(draw("line", { class: "ideal", x1: x(0), y1: y(0), x2: x(1), y2: y(1) }));
  else plot.append(draw("polyline", { points: points.map(point => `${x(point.x)},${y(point.y)}`).join(" ") }));
  plot.append(
    draw("text", { x: x(0.5), y: 264, "text-anchor": "middle" }, across),
    draw("text", { transform: `translate(11 ${y(0.5)}) rotate(-90)`, "text-anchor": "middle" }, up),
    ...points.map(point => draw("circle", { cx: x(point.x), cy: y(point.y), r: point.radius }, draw("title", {}, point.note))));
  return plot;
}

// The line joins the scores over all folds, and each faint dot is one fold's.
function showCurve(curve, measure) {
  const scores = curve.flatMap(point => [point.score, ...point.scores]).filter(value => value !== null);
  const low = Math.max(0, 5 * Math.floor(Math.min(...scores) / 5 - 0.01)), high = 5 * Math.floor(Math.max(...scores) / 5 + 1);
  const x = share => 44 + 260 * share, y = value => 230 - 220 * (value - low) / (high - low);
  const plot = draw("svg", { viewBox: "0 0 330 270", role: "img", "aria-label": `${measure} against sentences trained on` });
  const step = high - low > 30 ? 10 : high - low > 10 ? 5 : 1;
  for (let tick = step * Math.ceil(low / step); tick <= Math.min(high, 100); tick += step) plot.append(
    draw("line", { x1: x(0), x2: x(1), y1: y(tick), y2: y(tick) }),
    draw("text", { x: x(0) - 6, y: y(tick) + 4, "text-anchor": "end" }, tick));
  plot.append(
    draw("polyline", { points: curve.map(point => `${x(point.share)},${y(point.score)}`).join(" ") }),
    draw("text", { x: x(0.5), y: 264, "text-anchor": "middle" }, "sentences trained on"),
    draw("text", { transform: "translate(11 120) rotate(-90)", "text-anchor": "middle" }, measure));
  for (const point of curve) plot.append(
    ...point.scores.filter(value => value !== null).map(value => draw("circle", { class: "fold", cx: x(point.share), cy: y(value), r: 2 })),
    draw("circle", { cx: x(point.share), cy: y(point.score), r: 4 }),
    draw("text", { class: "figure", x: x(point.share) - 7, y: y(point.score) - 5, "text-anchor": "end" }, score(point.score)),
    draw("text", { x: x(point.share), y: 245, "text-anchor": "middle" }, number(point.sentences)));
  const gain = curve.at(-1).score - curve.at(-2).score;
  $("curve-note").textContent = `${gain < 0 ? "" : "+"}${score(gain)} from the last doubling`;
  $("curve").append(plot);
  $("curve").hidden = false;
}

function showCalibration({ of, error, bins, curve }) {
  const largest = Math.max(...bins.map(bin => bin.count));
  $("calibration-note").textContent = `of ${of}; expected error ${error.toFixed(3)}`;
  $("reliability").append(chart("probability given", "share right", bins.map(bin => ({
    x: bin.probability, y: bin.right, radius: 2 + 5 * Math.sqrt(bin.count / largest),
    note: `${number(bin.count)} ${of} given ${score(bin.probability)}, of which ${score(bin.right)} are right`,
  })), true));
  $("thresholds").append(chart("recall", "precision", curve.map(step => ({
    x: step.recall / 100, y: step.precision / 100, radius: 3,
    note: `from ${step.threshold} up: precision ${score(step.precision)}, recall ${score(step.recall)}`,
  })), false));
  $("reliability").hidden = $("thresholds").hidden = false;
}

// Spans that overlap go on lines of their own, each on the first that has room for it.
function spanLines(passage, side, marks) {
  const depths = [[]];
  for (const mark of marks) {
    const free = depths.find(depth => !depth.length || depth.at(-1)[1] <= mark[0]);
    if (free) free.push(mark);
    else depths.push([mark]);
  }
  return depths.flatMap((depth, number) => spanLine(passage, number ? `${side}, inner` : side, depth));
}

function spanLine(passage, side, marks) {
  const words = (first, end) => range(first, end).map(wordAt).join(" ");
  const line = make("div", { className: "text", dir: "auto" });
  let done = passage.first;
  for (const [first, end, label, kind] of marks) {
    const caption = make("small", {}, kind === "correct" || result.suspects ? label : `${label} (${kind})`);
    line.append(`${words(done, first)} `, make("mark", { className: kind }, words(first, end), caption), " ");
    done = end;
  }
  line.append(words(done, passage.end));
  return [make("div", { className: "side" }, side), line];
}

function tagLine(passage) {
  return make("div", { className: "text tags", dir: "auto" }, range(passage.first, passage.end).map(token => {
    const gold = data.labels[data.gold[token]], predicted = data.labels[data.predicted[token]];
    if (gold === predicted) return make("span", { className: "token" }, wordAt(token), make("small", {}, gold));
    const labels = [make("small", {}, gold), make("small", {}, make(result.suspects ? "ins" : "del", { title: sides[1] }, predicted))];
    return make("mark", { className: "token wrong" }, wordAt(token), labels);
  }));
}

function showMore() {
  for (const passage of matching.slice(shown, shown += PAGE)) {
    const lines = spans
      ? [...spanLines(passage, sides[0], passage.gold), ...spanLines(passage, sides[1], passage.predicted)]
      : tagLine(passage);
    $("sentences").append(make("article", {}, make("div", { className: "place" }, passage.place), lines));
  }
  $("more").hidden = shown >= matching.length;
}

function filter() {
  const kind = $("kind").value, label = $("label").selectedIndex ? $("label").value : null;
  const word = $("word").value.trim().toLowerCase(), holdsWord = data.vocabulary.map(text => text.toLowerCase().includes(word));
  const wanted = finding => (label === null || finding.label === label)
    && (kind === "all" || (kind === "errors" ? finding.kind !== "correct" : finding.kind === kind));
  const isPair = token => data.labels[data.gold[token]] === pair[0] && data.labels[data.predicted[token]] === pair[1];
  matching = passages.filter(passage => ((kind === "all" && label === null) || passage.findings.some(wanted))
    && (!pair || range(passage.first, passage.end).some(isPair))
    && (!word || range(passage.first, passage.end).some(token => holdsWord[data.words[token]])));
  $("pair").hidden = !pair;
  $("pair").textContent = pair ? `${pair.join(" → ")} ✕` : "";
  $("count").textContent = `${number(matching.length)} of ${number(passages.length)}`;
  $("sentences").replaceChildren();
  shown = 0;
  showMore();
}

function jump() {
  filter();
  $("filters").scrollIntoView();
}

const passages = findPassages();
const kinds = result.suspects
  ? { type: "another type", boundary: "other edges", missed: "given, not suggested", spurious: "suggested, not given" }
  : { type: "wrong type", boundary: "wrong boundary", missed: "missed spans", spurious: "spurious spans" };
$("kind").append(new Option(result.suspects ? "all suspects" : "all errors", "errors"));
for (const kind in spans?.errors) $("kind").append(new Option(`${kinds[kind]} (${number(spans.errors[kind])})`, kind));
$("kind").append(new Option("everything", "all"));
if (result.accuracy === 100) $("kind").value = "all";
$("kind").onchange = $("label").onchange = $("word").oninput = filter;
$("pair").onclick = () => { pair = null; filter(); };
$("more").onclick = showMore;
$("title").textContent = data.title;
document.title = `tagkit ${result.suspects ? "audit" : "eval"}: ${data.title}`;
if (result.suspects) showSuspects(); else showHeadline();
showScores();
showHeatMap();
if (result.curve) showCurve(result.curve, result.folds.measure);
if (result.calibration?.bins.length) showCalibration(result.calibration);
filter();
