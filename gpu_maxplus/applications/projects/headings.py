"""The columns of a table of tasks, and of one of risks."""

from ..headings import ESTIMATES, TIMES, Role

HEADINGS = {
    "task": Role(
        "task activity job taskname activityname jobname name title description",
        "task activity job",
        "id no number code type time duration predecessor predecessors successor successors summary mode status",
    ),
    "id": Role(
        "id taskid activityid jobid no nr number taskno tasknumber activityno code activitycode key uid"
    ),
    **TIMES,
    "predecessors": Role(
        "predecessordetails predecessors predecessor after dependson needs requires pred preds follows blockedby",
        "predecessor predecessors pred preds dependency dependencies depends prerequisite prerequisites preceded "
        "preceding precedence",
        "type lag count unique wbs",
        is_repeated=True,
    ),
    "successors": Role(
        "successordetails successors successor succ followedby blocks",
        "successor successors",
        "type lag count unique wbs",
        is_repeated=True,
    ),
    "link": Role("link linktype relationship relationshiptype relation dependencytype predecessortype type"),
    "lag": Role("lag lagtime leadlag laglead", "lag"),
    "level": Role("outlinelevel level indent indentlevel wbslevel"),
    "outline": Role("outlinenumber wbs wbscode outline"),
    "parent": Role("parent parentid parenttask summarytask"),
    "from": Role("from tail i fromnode startnode tailnode fromevent startevent tailevent"),
    "to": Role("to head j tonode endnode headnode toevent endevent headevent"),
}
RISKS = {
    "risk": Role(
        "risk riskname name riskdriver driver event description title id riskid",
        "risk",
        "factor chance probability",
    ),
    "chance": Role("chance probability likelihood prob", "chance probability likelihood"),
    "factor": Role("factor multiplier impact effect", "factor multiplier impact", "min max likely cost"),
    **{role: TIMES[role] for role in ESTIMATES},
    "tasks": Role(
        "tasks task activities activity affects appliesto", "tasks task activities activity affected"
    ),
}
