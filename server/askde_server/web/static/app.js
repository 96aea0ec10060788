// Chooses the page from the address, and keeps it current.
"use strict";

const main = document.getElementById("main");
const notice = document.getElementById("notice");

class ListPage {
  constructor() {
    this.body = element("div", "card scroll-x");
    this.nodes = [element("h1", "", "Studies"), this.body];
  }

  show({ studies, next }) {
    document.title = "askde";
    const rows = studies.map((study) => {
      const name = element("span", "wrap", link(`#${new URLSearchParams({ name: study.name })}`, study.name));
      if (study.error) return [name, wrapped(study.error, "bad"), "", "", "", ""];
      const done = element("div", "", `${count(study.evaluations)} of ${count(study.budget)}`, progress(study));
      return [name, badge(study.state), done, number(study.best), count(study.failed), study.algorithm];
    });
    const hint = element("p", "empty", "There are no studies yet. Make one with ", element("code", "", "askde create study.toml"), ".");
    const more = next === null ? [] : [element("p", "", link(`#${new URLSearchParams({ after: next })}`, "More studies"))];
    fill(this.body, rows.length ? table(["Name", "State", "Evaluations", "Best", "Failed", "Algorithm"], rows) : hint, ...more);
  }
}

async function follow() {
  const query = new URLSearchParams(location.hash.slice(1));
  const url = `${location.origin}${location.pathname}api/${query.has("name") ? "study" : "studies"}?${query}`;
  const turn = (follow.turn = Symbol());
  let page, shown;
  while (follow.turn === turn) {
    try {
      const reply = await fetch(url);
      const text = await reply.text();
      if (follow.turn !== turn) return;
      notice.textContent = reply.ok ? "" : text;
      if (!reply.ok && !page) main.replaceChildren();
      if (reply.ok) {
        const data = JSON.parse(text);
        if (!page || data.id !== shown) {
          page = query.has("name") ? new StudyPage(new ServedTrials(query)) : new ListPage();
          shown = data.id;
          main.replaceChildren(...page.nodes);
        }
        page.show(data);
      }
    } catch (error) {
      if (!(error instanceof TypeError && /fetch|load/i.test(error.message))) throw error;
      notice.textContent = "The server does not answer. This is the last that it sent.";
    }
    await new Promise((resolve) => setTimeout(resolve, 1500));
    await new Promise(requestAnimationFrame); // which waits while the tab is hidden
  }
}

const report = document.getElementById("report");
if (report) {
  const study = JSON.parse(report.textContent);
  const page = new StudyPage(new ReportedTrials(study));
  document.getElementById("home").removeAttribute("href");
  notice.replaceWith(element("span", "soft", `Report of ${new Date(1000 * study.now).toLocaleString()}`));
  main.replaceChildren(...page.nodes);
  page.show(study);
} else {
  addEventListener("hashchange", follow);
  follow();
}
