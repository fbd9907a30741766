"""Moves a document between workflow stages."""

from .state import Stack
from .table import Document
from .wire import USER, Json, Refusal, now


def refused(reason: str) -> Refusal:
    return Refusal(412, "Stage Update Request Failed.", 366, {"workflow.workflow_stage": [reason]})


def next_stage(stack: Stack, content_type: str, document: Document | None, wanted: object, *, has_role: bool) -> Json:
    """What `_workflow` reads after the move. Raises if the move is not allowed."""
    if not isinstance(wanted, dict) or not isinstance(wanted.get("uid"), str):
        raise refused("is required")
    stages = {
        stage["uid"]: stage
        for workflow in stack.workflows.values()
        if workflow.get("enabled", True) and {"$all", content_type} & set(workflow.get("content_types") or [])
        for stage in workflow.get("workflow_stages") or []
    }
    if not (stage := stages.get(wanted["uid"])):
        raise refused("is not valid.")
    current = stages.get(document.stage["uid"]) if document and document.stage else None
    if current and current is not stage:
        if not {"$all", stage["uid"]} & set(current.get("next_available_stages") or ["$all"]):
            raise refused("cannot follow the current stage.")
        if _restricted(current) and not has_role:
            raise refused("cannot be changed with a management token: the current stage is restricted to roles.")
    return {"uid": stage["uid"], "name": stage.get("name"), "updated_at": now(), "updated_by": USER}


def _restricted(stage: Json) -> bool:
    access = stage.get("SYS_ACL") or {}
    users, roles = ((access.get(key) or {}).get("uids") or [] for key in ("users", "roles"))
    return bool(roles) and "$all" not in users
