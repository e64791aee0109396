// Choosing a fish, buttons that come and go, the upload limit, and a lost connection.
document.addEventListener("DOMContentLoaded", () => {
  const finder = document.getElementById("finder");
  const search = document.getElementById("search");
  let chosen = "";

  function choose(name) {
    // Values that were measured in one fish must not pass silently to the next.
    if (chosen && name !== chosen) {
      for (const field of document.querySelectorAll(".of-this-fish :is(input, select)")) {
        field.value = field.options ? field.options[0].value : field.defaultValue;
        $(field).trigger("change");
      }
    }
    chosen = search.value = name;
    finder.classList.remove("open");
    Shiny.setInputValue("fish", name);
  }

  search.addEventListener("input", () => finder.classList.add("open"));
  finder.addEventListener("keydown", (event) => {
    const stops = [search, ...finder.querySelectorAll("[data-fish]")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      finder.classList.add("open");
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Enter" && event.target === search) {
      choose(search.value.trim());
    } else if (event.key === "Escape") {
      finder.classList.remove("open");
      search.focus();
    }
  });

  document.addEventListener("click", (event) => {
    const { fish, event: name } = event.target.closest("[data-fish], [data-event]")?.dataset ?? {};
    if (fish) choose(fish);
    if (name) Shiny.setInputValue(name, true, { priority: "event" });
    if (!finder.contains(event.target)) finder.classList.remove("open");
  });

  // Bound before Shiny's own handler, so that a file past the limit is never sent.
  $("#upload").on("change", (event) => {
    const field = event.target;
    if (field.files[0]?.size > Number(field.closest("[data-limit]").dataset.limit)) {
      event.stopImmediatePropagation();
      $(field).closest(".input-group").find("input").val("");
      $("#upload_progress").css("visibility", "hidden");
      Shiny.setInputValue("too_large", true, { priority: "event" });
    }
  });

  $(document).on("shiny:disconnected", () => {
    document.getElementById("disconnected").hidden = false;
  });
});
