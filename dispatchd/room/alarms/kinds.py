"""Every kind of alarm. docs/alarms.md says what each means, and a test holds the two together."""

from typing import NamedTuple, get_args

from dispatchd.config.alarms import Gravity


class Kind(NamedTuple):
    gravity: Gravity
    is_event: bool = False
    """It tells of something that happened, so each time is news. Any other follows a state, and is told once."""
    is_about_incident: bool = False
    """Its subject is an incident's number."""

    @property
    def rank(self) -> int:
        return get_args(Gravity).index(self.gravity)


KINDS = {
    "database_away": Kind("critical"),
    "calls_delayed": Kind("critical"),
    "call_late": Kind("critical", is_event=True),
    "tap_call_failed": Kind("critical", is_event=True),
    "spool": Kind("critical"),
    "spool_damaged": Kind("critical", is_event=True),
    "job_failing": Kind("critical"),
    "daemon_silent": Kind("critical"),
    "daemon_restarted": Kind("warning", is_event=True),
    "daemon_stalled": Kind("warning", is_event=True),
    "settings_differ": Kind("warning"),
    "lock_broken": Kind("warning", is_event=True),
    "clock_stepped": Kind("warning", is_event=True),
    "disk_low": Kind("warning"),
    "certificate_expiring": Kind("warning"),
    "certificate_unusable": Kind("warning"),
    "listener_full": Kind("warning"),
    "listener_stalled": Kind("warning"),
    "log_blocked": Kind("warning"),
    "mail_failing": Kind("warning"),
    "alarms_undelivered": Kind("critical"),
    "test": Kind("critical", is_event=True),
    "tap_down": Kind("critical"),
    "tap_silent": Kind("critical"),
    "tap_dropping": Kind("critical"),
    "tap_unreadable": Kind("critical"),
    "tap_frames_cut": Kind("critical"),
    "tap_one_way": Kind("critical"),
    "tap_refusing": Kind("critical"),
    "tap_stranger": Kind("warning"),
    "tap_clock": Kind("warning"),
    "tap_bad_file": Kind("critical", is_event=True),
    "tap_old_calls": Kind("critical", is_event=True),
    "tap_progress_lost": Kind("notice", is_event=True),
    "incident_waiting": Kind("critical", is_about_incident=True),
    "no_compliant_unit": Kind("critical", is_about_incident=True),
    "dispatch_failed": Kind("critical", is_event=True, is_about_incident=True),
    "place_changed": Kind("critical", is_event=True, is_about_incident=True),
    "position_disputed": Kind("critical", is_event=True, is_about_incident=True),
    "position_unconfirmed": Kind("critical", is_event=True, is_about_incident=True),
    "unit_unanswered": Kind("critical", is_about_incident=True),
    "unit_overdue": Kind("critical", is_about_incident=True),
    "base_outside_network": Kind("warning"),
    "name_not_configured": Kind("critical"),
    "crew_short": Kind("critical"),
    "consumer_backlog": Kind("critical"),
    "consumer_queue_full": Kind("warning"),
    "consumer_orphaned": Kind("critical"),
    "consumer_mistake": Kind("warning", is_event=True),
    "consumer_uninformed": Kind("warning", is_event=True),
    "consumer_restored": Kind("warning", is_event=True),
    "bd112l_load_failed": Kind("warning"),
    "carrier_silent": Kind("notice"),
    "aml_delayed": Kind("critical"),
    "aml_lost": Kind("critical", is_event=True),
    "aml_failed": Kind("critical", is_event=True, is_about_incident=True),
    "aml_flood": Kind("warning"),
    "aml_unusable": Kind("warning"),
    "ucri2_broker": Kind("critical"),
    "ucri2_kept_aside": Kind("critical", is_event=True),
    "ucri2_registry": Kind("critical"),
    "handover_offered": Kind("critical", is_event=True, is_about_incident=True),
    "handover_rejected": Kind("critical", is_event=True, is_about_incident=True),
    "handover_failed": Kind("critical", is_event=True, is_about_incident=True),
    "handover_unanswered": Kind("critical", is_event=True, is_about_incident=True),
    "handover_late_acceptance": Kind("critical", is_event=True, is_about_incident=True),
    "handover_completed": Kind("critical", is_event=True, is_about_incident=True),
    "handover_aborted": Kind("critical", is_event=True, is_about_incident=True),
    "handover_changed": Kind("critical", is_event=True, is_about_incident=True),
    "handover_conflict": Kind("critical", is_event=True, is_about_incident=True),
    "handover_telephone": Kind("critical", is_event=True, is_about_incident=True),
    "handover_peer_offline": Kind("warning", is_event=True, is_about_incident=True),
    "handover_undelivered": Kind("warning", is_event=True, is_about_incident=True),
    "handover_remark": Kind("warning", is_event=True, is_about_incident=True),
    "app_request_failed": Kind("critical"),
    "app_request_lost": Kind("critical", is_event=True),
    "volunteers_failed": Kind("critical", is_about_incident=True),
    "volunteer_needs_support": Kind("critical", is_event=True, is_about_incident=True),
}


def kind_of(name: str) -> Kind:
    """A newer daemon on the same database may raise one that we do not know."""
    return KINDS.get(name, Kind("critical"))
